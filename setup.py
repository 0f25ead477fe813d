"""Installs the folders at the root of the repository as subpackages of `sondematch`. All else is in pyproject.toml.

In a checkout, links such as sondematch/archive -> ../archive show editors and linters the same layout. A build does
not use them, since a zip or an sdist may have lost them.
"""

from setuptools import find_namespace_packages, setup

ROOT_FOLDERS = ["analytics", "archive", "dashboard", "ingest", "migrations", "processor"]


def packages_in(folder: str, package: str, leave_out: list[str]) -> list[str]:
    """Folders of data count as packages too, so that their files are installed."""
    patterns = [*leave_out, *(f"{name}.*" for name in leave_out), "*__pycache__"]
    return [package, *(f"{package}.{name}" for name in find_namespace_packages(folder, exclude=patterns))]


packages = packages_in("sondematch", "sondematch", leave_out=ROOT_FOLDERS)
for root_folder in ROOT_FOLDERS:
    packages += packages_in(root_folder, f"sondematch.{root_folder}", leave_out=[])

setup(
    packages=packages,
    package_dir={"sondematch": "sondematch", **{f"sondematch.{name}": name for name in ROOT_FOLDERS}},
)
