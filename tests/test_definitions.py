"""No type with external linkage is defined twice. The linker would mix the two's inline functions, and say nothing."""

import collections
import re

from test_layering import ROOT, TOPS

# clang-format puts all that lies directly in a namespace at the start of its line.
NAMESPACE = re.compile(r"(?:inline )?namespace ?([\w:]*) \{$")
TYPE = re.compile(
    r"(?:class|struct|union|enum(?: class)?) (?:alignas\(\w+\) |\[\[.*?\]\] )?([\w:]+)(?: final)?(?: : .*| \{.*)?$"
)


def types_in(text):
    """Their qualified names, without those of unnamed namespaces."""
    scopes = []
    for line in text.splitlines():
        if opened := NAMESPACE.match(line):
            scopes.append(opened[1])
        elif line.startswith("}  // namespace"):
            scopes.pop()
        elif (defined := TYPE.match(line)) and all(scopes):
            yield "::".join([*scopes, defined[1]])


def defined_twice(root):
    files = collections.defaultdict(set)
    for folder in ["include", *TOPS]:
        for file in (root / folder).rglob("*"):
            for name in types_in(file.read_text()) if file.suffix in (".h", ".cc") else ():
                files[name].add(str(file.relative_to(root)))
    return {name: places for name, places in files.items() if len(places) > 1}


def test_each_type_has_one_definition():
    assert "tiervec::Index" in types_in((ROOT / "include/tiervec/tiervec.h").read_text())
    assert defined_twice(ROOT) == {}


def test_a_second_definition_is_found_unless_it_is_private_nested_or_in_another_namespace(tmp_path):
    files = {
        "backends/a.h": "class Lane {\n};",
        "index/b.cc": "namespace {\n}  // namespace\nstruct Lane final : Base {\n};",
        "index/private.cc": "namespace {\nstruct Lane {};\n}  // namespace",
        "index/nested.h": "class Lane;\nclass Outer {\n  struct Lane {};\n};",
        "core/other.h": "namespace probe {\nenum class Lane { kOne };\n}  // namespace probe",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"namespace tiervec {{\n{text}\n}}  // namespace tiervec\n")
    assert defined_twice(tmp_path) == {"tiervec::Lane": {"backends/a.h", "index/b.cc"}}
