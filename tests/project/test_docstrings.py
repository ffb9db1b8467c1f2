"""Every public function and class describes its arguments, and has an example that runs."""

import ast
import doctest
import inspect
import pkgutil
import re
from dataclasses import is_dataclass
from importlib.util import find_spec

import pytest
from support import ROOT

PAGE = re.findall(r"^::: (\S+)", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), re.M)
WITH_EXAMPLES = [
    ".".join((package, *path.relative_to(ROOT / folder).with_suffix("").parts))
    for folder, package in (("fom_gym", "fom_gym"), ("agents", "fom_agents"))
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]


def load(name):
    if name.startswith("fom_gym.sb3") and not find_spec("sb3_contrib"):
        pytest.skip("needs the rl extra")
    return pkgutil.resolve_name(name.removesuffix(".__init__"))


def is_ours(member):
    """Tell our functions, kernels and classes from constants and from aliases of types."""
    return callable(member) and getattr(member, "__module__", "").startswith("fom_")


def undescribed(member, docstring):
    """List the arguments that have no entry in a section, no ``mention`` and no field's comment."""
    member = getattr(member, "py_func", member)
    function = member
    if inspect.isclass(member):
        function = member.__new__ if issubclass(member, tuple) else member.__init__
        if not (issubclass(member, tuple) or is_ours(function) or is_dataclass(member)):
            return []  # another library's constructor, or none
    entries = re.findall(r"^([\w*, ]+)(?: : .*)?\n    \S", docstring, re.M)
    described = re.findall(r"\w+", " ".join(entries)) + re.findall(r"``(\w+)``", docstring)
    if inspect.isclass(member) and issubclass(member, tuple):
        described += re.findall(r"^    (\w+): .* # ", inspect.getsource(member), re.M)
    names = list(inspect.signature(function).parameters)[inspect.isclass(member) :]
    return [name for name in names if name not in ("self", *described)]


def faults(member, with_methods):
    docstring = inspect.cleandoc(member.__doc__ or "")
    if ">>>" not in docstring:
        yield f"{member.__name__} has no example"
    yield from (f"{member.__name__} lacks {name}" for name in undescribed(member, docstring))
    if not (with_methods and inspect.isclass(member)):
        return
    foreign = [base for base in member.__mro__ if not is_ours(base)]
    for name in vars(member):
        is_new = name[0] != "_" and not any(hasattr(base, name) for base in foreign)
        if is_new and is_ours(method := getattr(member, name)):
            for argument in undescribed(method, inspect.getdoc(method) or ""):
                yield f"{member.__name__}.{name} lacks {argument}"


@pytest.mark.parametrize("name", [*PAGE, "fom_gym.kit"])
def test_public_names_have_their_arguments_and_an_example(name):
    found = load(name)
    exported = [getattr(found, each) for each in getattr(found, "__all__", ())]
    ours = list(filter(is_ours, exported or [found]))
    assert ours and [fault for each in ours for fault in faults(each, name in PAGE)] == []


def test_a_missing_argument_or_example_is_noticed():
    def sample(seed, size, shape):
        """Draw from a ``seed``, at some size.

        Parameters
        ----------
        shape
            Its shape.
        """

    assert list(faults(sample, True)) == ["sample has no example", "sample lacks size"]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_a_modules_examples_hold(name):
    """Take them from the source, since doctest's own search skips a class that has been moved."""
    module, runner = load(name), doctest.DocTestRunner()
    for node in ast.walk(ast.parse(inspect.getsource(module))):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            text, title = ast.get_docstring(node) or "", getattr(node, "name", name)
            runner.run(doctest.DocTestParser().get_doctest(text, vars(module), title, name, None))
    assert runner.tries > runner.failures == 0
