import ast
from importlib.util import resolve_name

from support import ROOT

ORDER = ["durations", "notes", "options", "tables", "reading", "fitting", "replaying", "api"]


def test_imports_run_one_way_between_the_folders():
    uses = {}
    for path in (ROOT / "fom_gym" / "logs").rglob("[!_]*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        origins = {
            resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom)
        }
        uses[module] = {origin for origin in origins if origin.startswith("fom_gym.logs")}
    height = {module: ORDER.index(module.split(".")[2]) for module in uses}
    assert [(a, b) for a in uses for b in uses[a] if height[b] > height[a]] == []
