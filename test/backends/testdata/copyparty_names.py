"""Prints, as JSON, each name that the installed copyparty looks for in a request. It finds them in the package's source."""

import ast
import importlib.util
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

# These are the variables in which copyparty keeps each part of a request.
KINDS = {
    "uparam": "parameters", "ouparam": "parameters", "headers": "headers", "ih": "headers", "cookies": "cookies",
    "body": "keys", "cj": "keys", "parser": "fields", "act": "acts", "mode": "methods",
}


def lookups(node: ast.AST) -> Iterator[tuple[ast.AST, ast.AST]]:
    """Yields a variable and what is sought in it, for v[k], v.get(k), k in v, v == k and the like."""
    match node:
        case ast.Subscript(variable, key) | ast.Call(ast.Attribute(variable, "get" | "pop" | "require"), [key, *_]):
            yield variable, key
        case ast.Compare(left, _, [right]):
            yield left, right
            yield right, left


names = defaultdict(set)
for path in Path(importlib.util.find_spec("copyparty").origin).parent.glob("*.py"):
    source = path.read_text()
    if not re.search(r"uparam|\bcj\b", source):
        continue
    for node in ast.walk(ast.parse(source)):
        for variable, sought in lookups(node):
            if kind := KINDS.get(getattr(variable, "attr", getattr(variable, "id", None))):
                words = (each.value for each in ast.walk(sought) if isinstance(each, ast.Constant))
                names[kind].update(word for word in words if isinstance(word, str) and re.fullmatch(r"[\w-]+", word))
print(json.dumps({kind: sorted(found) for kind, found in names.items()}))
