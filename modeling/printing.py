"""Expressions as text."""

from typing import Any

import numpy as np

from .expression import Expression
from .leaves import Constant, Named

_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "@": 2, "negative": 3}
_POSTFIX = 4
_DEPTH, _ITEMS, _LENGTH = 10, 6, 300


def show(node: Expression) -> str:
    """The expression as it would be written, with long sums and deep nests cut short."""
    return _show(node, 0, _DEPTH)


def _show(item: Any, context: int, depth: int) -> str:
    if isinstance(item, list):
        return "[" + ", ".join([_show(i, 0, depth) for i in item[:_ITEMS]] + ["..."] * (len(item) > _ITEMS)) + "]"
    if isinstance(item, Expression) and item.label:
        return item.label
    if isinstance(item, Named):
        return item.name()
    if isinstance(item, Constant):
        return _numbers(item.data)
    if not isinstance(item, Expression):
        return _numbers(item) if isinstance(item, float | complex | np.ndarray) else repr(item)
    if depth == 0:
        return "..."
    name, args, options = item.call()
    if name in ("broadcast", "leaf"):
        return _show(args[0], context, depth)
    if name in ("+", "-"):
        text = _sum(item, depth)
    elif name == "negative":
        text = "-" + _show(args[0], 2, depth - 1)
    elif name in _PRECEDENCE:
        text = f"{_show(args[0], 2, depth - 1)} {name} {_show(args[1], 3, depth - 1)}"
    elif name == "index":
        text = f"{_show(args[0], _POSTFIX, depth - 1)}[{_key(args[1])}]"
    elif name == "transpose" and not options:
        text = _show(args[0], _POSTFIX, depth - 1) + ".T"
    else:
        shown = [_show(arg, 0, depth - 1) for arg in args[:_ITEMS]] + ["..."] * (len(args) > _ITEMS)
        text = f"{name}({', '.join(shown + [f'{key}={_show(v, 0, 1)}' for key, v in options.items()])})"
    if len(text) > _LENGTH:
        text = f"{text[: _LENGTH // 2]} ... {text[-_LENGTH // 2 :]}"
    return f"({text})" if _PRECEDENCE.get(name, _POSTFIX) < context else text


def _sum(node: Expression, depth: int) -> str:
    tail: list[str] = []
    while node.args and not node.label and (call := node.call()).name in ("+", "-"):
        if len(tail) == _ITEMS:
            return "..." + "".join(reversed(tail))
        tail.append(f" {call.name} {_show(call.args[1], 2, depth - 2 if depth > 1 else 0)}")
        node = call.args[0]
    return _show(node, 1, depth - 1) + "".join(reversed(tail))


def _numbers(data: Any) -> str:
    shape = getattr(data, "shape", ())
    if not shape:
        return f"{np.asarray(data).item():.6g}"
    if len(shape) == 1 and shape[0] <= 4:
        return "[" + ", ".join(f"{entry:.4g}" for entry in data) + "]"
    kind = "array" if isinstance(data, np.ndarray) else "operator" if hasattr(data, "matvec") else "sparse"
    return f"{kind}({'×'.join(map(str, shape))})"


def _key(key: Any) -> str:
    if isinstance(key, tuple):
        return ", ".join(map(_key, key))
    if isinstance(key, slice):
        ends = ":".join("" if end is None else str(end) for end in (key.start, key.stop))
        return ends if key.step is None else f"{ends}:{key.step}"
    return "..." if key is Ellipsis else _numbers(key) if isinstance(key, np.ndarray) else str(key)
