import pytest

from mamucs.cli import main


def mamucs(capsys, *arguments):
    """The command's exit status, standard output and standard error."""
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code, *capsys.readouterr()
