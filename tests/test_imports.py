"""import-linter's contract against cycles compares siblings, so it misses one through a package's __init__.py."""

from graphlib import TopologicalSorter

import pytest

PACKAGES = ("antrange", "antrange_cli", "antrange_drivers", "antrange_sequences", "antrange_simulators")


def test_no_file_imports_itself_by_way_of_others():
    grimp = pytest.importorskip("grimp", reason="it comes with the extra `lint`")
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # A CycleError names the files.
    assert order.index("antrange._errors") < order.index("antrange_cli._main")
