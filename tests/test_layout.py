"""The tests of a package are where its name says."""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TESTS = ROOT / "tests"


def test_every_package_has_a_folder_of_tests():
    packages = [ROOT / "faults", ROOT / "indoubt"]
    for top in ("actors", "harness"):
        packages += (file.parent for file in ROOT.glob(f"{top}/*/__init__.py"))
    names = [package.relative_to(ROOT) for package in packages]
    assert [name for name in names if not any((TESTS / name).rglob("test_*.py"))] == []


def test_every_folder_of_tests_has_a_package():
    names = {file.parent.relative_to(TESTS) for file in TESTS.glob("*/**/test_*.py")}
    assert [name for name in names if not (ROOT / name / "__init__.py").exists()] == []
