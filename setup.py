"""What pyproject.toml cannot say: the folder mapping and the C extension."""

from setuptools import find_packages, setup

# The folders install under `testbed.`, so that no `db` or `analysis` lands in site-packages.
FOLDERS = ("analysis", "controller", "db", "firmware")
PACKAGES = find_packages(include=[f"{folder}*" for folder in FOLDERS])

setup(
    # Named `testbed`, that folder would hide the installed package from a Python started here.
    package_dir={"testbed": "toplevel"} | {f"testbed.{folder}": folder for folder in FOLDERS},
    packages=["testbed", *(f"testbed.{package}" for package in PACKAGES)],
    cffi_modules=["firmware/host/extension.py:ffi"],
)
