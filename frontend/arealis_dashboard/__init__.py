"""The Dash pages. Private: started by the `arealis` command."""
