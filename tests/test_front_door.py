import doctest
import inspect

import numpy as np
import pytest
import skimage

import napari_impulse as ni
from napari_impulse.cli.main import main

FUNCTIONS = [thing for thing in map(vars(ni).get, ni.__all__) if inspect.isfunction(thing)]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_each_function_explains_its_arguments_and_has_an_example(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    explained = function.__doc__.split("Parameters\n")[1].split("Examples\n")[0]
    assert all(name in explained for name in inspect.signature(function).parameters)
    names = {"ni": ni, "np": np, "skimage": skimage}
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(function.__doc__, names, "", "", 0)
    )
    assert outcome.attempted and not outcome.failed


def test_the_command_gives_the_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out.strip() == ni.__version__
