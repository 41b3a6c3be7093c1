"""Copies the licences of the crates that the program links into a folder, with a list of the crates."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

NOTICE = re.compile(r"(un)?licen[cs]e|copying|copyright|notice", re.IGNORECASE)


def output_of(*words: str) -> str:
    return subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True).stdout


def main(folder: Path) -> None:
    linked = set(output_of("cargo", "tree", "--locked", "--edges=normal,no-proc-macro", "--prefix=none").splitlines())
    host = output_of("rustc", "--print", "host-tuple").strip()
    metadata = json.loads(output_of("cargo", "metadata", "--locked", "--format-version=1", f"--filter-platform={host}"))
    lines = ["The Rust standard library: MIT OR Apache-2.0. The Rust Project Developers\n"]
    for crate in metadata["packages"]:
        if f"{crate['name']} v{crate['version']}" not in linked:
            continue
        name, root = f"{crate['name']}-{crate['version']}", Path(crate["manifest_path"]).parent
        lines.append(f"{name}: {crate['license']}. {', '.join(crate['authors']) or crate['repository']}\n")
        # Also those of the libraries that a crate compiles in, such as METIS.
        for file in root.rglob("*"):
            if file.is_file() and NOTICE.match(file.name):
                copy = folder / name / file.relative_to(root)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
    (folder / "crates.txt").write_text("".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
