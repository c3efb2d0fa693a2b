"""Rules for the source that no linter holds."""

import ast
import re
from collections import Counter
from pathlib import Path

SOURCES = {
    path: path.read_text(encoding="utf-8")
    for path in (Path(__file__).parents[1] / "receiver").rglob("*.py")
}


def test_no_class_name_is_used_twice():
    names = Counter(re.findall(r"^class (\w+)", "\n".join(SOURCES.values()), re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_kernel_calls_a_kernel():
    """A cached kernel has no IR for its caller to link to; only an `inner` may be called."""
    compiled = [
        (node, decorator.id)
        for text in SOURCES.values()
        for node in ast.parse(text).body
        for decorator in getattr(node, "decorator_list", ())
        if getattr(decorator, "id", "") in ("kernel", "inner")
    ]
    kernels = {node.name for node, kind in compiled if kind == "kernel"}
    calls = (part for node, _ in compiled for part in ast.walk(node) if isinstance(part, ast.Call))
    assert len(kernels) > 20
    assert kernels.isdisjoint(getattr(call.func, "id", "") for call in calls)
