from arealis.cli import main

main()
