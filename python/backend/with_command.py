"""maturin's build backend, with the `earlog` command in the wheel as well.

maturin builds either a module or a binary. So the binary is built first, and laid in the folder
that maturin takes a wheel's data from.
"""

import argparse
import json
import os
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import maturin

DATA = Path("earlog._native.data")
Settings = Mapping[str, Any] | None

os.environ["MATURIN_NO_MISSING_BUILD_BACKEND_WARNING"] = "1"
build_sdist = maturin.build_sdist
prepare_metadata_for_build_wheel = maturin.prepare_metadata_for_build_wheel
prepare_metadata_for_build_editable = maturin.prepare_metadata_for_build_editable


def build_command(settings: Settings) -> Path:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--profile", default="release")
    parser.add_argument("--target")
    parser.add_argument("--target-dir")
    shared = vars(parser.parse_known_args(maturin.get_maturin_pep517_args(settings))[0])
    # With both packages, the dependencies get the features that they have for the module.
    cargo = ["cargo", "build", "--locked", "--workspace", "--bin", "earlog"]
    cargo += [f"--{name.replace('_', '-')}={value}" for name, value in shared.items() if value]
    cargo += ["--message-format=json-render-diagnostics"]
    lines = subprocess.run(cargo, stdout=subprocess.PIPE, check=True).stdout.splitlines()
    [path] = filter(None, (json.loads(line).get("executable") for line in lines))
    return Path(path)


@contextmanager
def command_in_place(settings: Settings) -> Iterator[None]:
    command = build_command(settings)
    (DATA / "scripts").mkdir(parents=True, exist_ok=True)
    try:
        shutil.copy2(command, DATA / "scripts")
        yield
    finally:
        shutil.rmtree(DATA)


def build_wheel(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    with command_in_place(config_settings):
        return str(maturin.build_wheel(wheel_directory, config_settings, metadata_directory))


def build_editable(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    with command_in_place(config_settings):
        return str(maturin.build_editable(wheel_directory, config_settings, metadata_directory))
