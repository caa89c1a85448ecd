from collections import Counter
from types import SimpleNamespace

from arealis.cli.progress import progress_bar
from arealis.models import Progress, compiling, leave_one_out
from arealis.models.compiling import share_compiled


def test_only_a_wait_for_the_compiler_is_explained_and_counted(monkeypatch, capsys):
    assert leave_one_out in compiling._kernels()
    kernels = [SimpleNamespace(signatures=[], stats=SimpleNamespace(cache_misses=Counter())) for _ in range(2)]
    monkeypatch.setattr(compiling, "_kernels", lambda: kernels)
    with progress_bar("car") as show:
        kernels[0].signatures = ["from the cache"]
        show(Progress("compiling", 0, compiled=share_compiled()))
        assert capsys.readouterr().err == "car: compiling\n"
        kernels[1].stats.cache_misses["wanted"] += 1
        for _ in range(2):
            show(Progress("compiling", 0, compiled=share_compiled()))
    why, share = capsys.readouterr().err.splitlines()
    assert ("first fit" in why, share) == (True, "car: compiling, 50%")
