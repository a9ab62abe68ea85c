import pytest

from napari_impulse.cli.main import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder; checks its exit code, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments, code=0):
        assert main([str(argument) for argument in arguments]) == code, capsys.readouterr()
        return "".join(capsys.readouterr())

    return command
