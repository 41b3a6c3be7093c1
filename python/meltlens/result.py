"""A folder of results. Each file is read when it is first used."""

from __future__ import annotations

import html
import json
import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from . import arrays
from .errors import InputError, refuse_later
from .inputs import FileName
from .vectors import VectorFiles

SUMMARY_VERSION = 1
# Every folder of results has one of these, a run's from its start.
SIGNS = ("summary.json", "job.json", "sweep.csv", "before/job.json")
DEFECT_COLUMNS = ("risk", "measure", "value", "medium_threshold", "threshold", "volume", "share", "advice", "criterion")
# What a notebook shows, by preference.
VIEWS = ("report.html", "sweep.svg", "fit.svg", "coupons.svg")
FRAME_STYLE = "width: 100%; height: 720px; border: 0"
# Without it, the links within a page would lead to the notebook's address.
FRAME_BASE = '<base href="about:srcdoc">'


def plain_text(cell: str) -> str:
    """Without the quotes that keep a spreadsheet from taking a name for a formula or a number."""
    return re.sub(r"""^'|([;\t\n\r][ "]*)'(?=[=+@-])""", r"\1", cell)


def part_row(part: dict[str, Any]) -> dict[str, Any]:
    figures = {key: value for key, value in part.items() if key not in ("hot_spot", "defects")}
    place = part["hot_spot"]["at"] if part["hot_spot"] else [None] * 3
    risks = {key: defect["risk"] for key, defect in part["defects"].items()}
    return figures | dict(zip("xyz", place, strict=True)) | risks


class Snapshot:
    """The fields at one time."""

    def __init__(self, files: list[Path], index: int) -> None:
        self._files, self._index = files, index

    @cached_property
    def body(self) -> xr.Dataset:
        """On the global mesh."""
        return arrays.blocks(self._files[self._index], "global", self._files[: self._index])[0]

    @cached_property
    def boxes(self) -> list[xr.Dataset]:
        """On each local box, of which there may be none."""
        return arrays.blocks(self._files[self._index], "local", self._files[: self._index])

    @property
    def time(self) -> float:
        return float(self.body["time"])


class Result:
    """What a command wrote. One of `optimize` or `compensate` stands for its last run."""

    def __init__(self, folder: FileName) -> None:
        self.folder = Path(folder).absolute()
        if not any((self.folder / name).exists() for name in SIGNS):
            raise InputError(f"{self.folder} holds no results of meltlens; name the folder that a run wrote")
        self._finished_job: tuple[int, int] | None = None

    @property
    def _run(self) -> Path:
        has_runs = (self.folder / "summary.json").exists() and {"optimize", "compensation"} & self.summary.keys()
        return self.folder / "after" if has_runs else self.folder

    @cached_property
    def summary(self) -> dict[str, Any]:
        file = self._file(self.folder / "summary.json", "a job writes it at its end")
        try:
            summary: dict[str, Any] = json.loads(file.read_bytes())
        except ValueError as error:
            raise InputError(f"{file} is damaged ({error}); copy it again") from None
        refuse_later(file, summary.get("format_version", 1), SUMMARY_VERSION)
        return summary

    @property
    def verdict(self) -> str:
        """The high and the medium risks in one line."""
        return str(self._judged("verdict"))

    @cached_property
    def defects(self) -> pd.DataFrame:
        """One row for each defect of the plate, by its key."""
        rows = {
            key: {name: defect.get(name) for name in DEFECT_COLUMNS} for key, defect in self._judged("defects").items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("defect")

    @cached_property
    def parts(self) -> pd.DataFrame:
        """One row for each part: its figures, the place of its hot spot, and the risk of each defect."""
        rows = [part_row(part) for part in self._judged("parts")]
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["name", "verdict", "risk", "highest_temperature"])

    @cached_property
    def build_time(self) -> pd.Series[float]:
        """The `total` seconds, and those of `scanning`, `jumps`, `recoating` and `waits`."""
        return self._totals("build_time", "a run of parts or of several layers")

    @cached_property
    def metal(self) -> pd.Series[float]:
        """The `volume` and the `mass` of all parts, and their `support_volume` and `support_mass`."""
        return self._totals("metal", "a run of part files")

    @cached_property
    def part_layers(self) -> pd.DataFrame:
        """One row for each part and layer."""
        return self._table(self._run / "part_layers.csv", "a run of parts writes it at its end", text="part")

    @cached_property
    def probes(self) -> pd.DataFrame:
        """The temperature at each probe, by time."""
        table = self._table(self._run / "probes.csv", "a transient run writes it").set_index("time")
        return table.rename(columns=plain_text)

    @cached_property
    def melt_pool(self) -> pd.DataFrame:
        """One row for each step and laser."""
        return self._table(self._run / "melt_pool.csv", "a transient run writes it")

    @cached_property
    def tracks(self) -> pd.DataFrame:
        return self._table(self._run / "tracks.csv", "a run with a resolved layer writes it at its end")

    @cached_property
    def vectors(self) -> pd.DataFrame:
        """The predicted pool of every vector. A large part has millions: `vectors_in` reads some layers only."""
        return self._vector_files().table()

    def vectors_in(self, layers: int | Iterable[int]) -> pd.DataFrame:
        """The rows of `vectors` in these layers, counted from 1."""
        return self._vector_files().table(layers)

    @cached_property
    def checked_tracks(self) -> pd.DataFrame:
        """Each resolved track beside its predicted pool."""
        return self._table(self._run / "checked_tracks.csv", "a run with vectors and resolved tracks writes it")

    @cached_property
    def sections(self) -> pd.DataFrame:
        return self._table(self._run / "sections.csv", "set output.sections")

    @cached_property
    def layers(self) -> pd.DataFrame:
        return self._table(self._run / "layers.csv", "a run with powder writes it at its end")

    @cached_property
    def pieces(self) -> pd.DataFrame:
        return self._table(self.folder / "pieces.csv", "optimize writes it")

    @cached_property
    def sweep(self) -> pd.DataFrame:
        return self._table(self.folder / "sweep.csv", "sweep writes it")

    @cached_property
    def residuals(self) -> pd.DataFrame:
        return self._table(self.folder / "residuals.csv", "calibrate writes it", text="track")

    @cached_property
    def coupons(self) -> pd.DataFrame:
        return self._table(self.folder / "coupons.csv", "calibrate writes it for measured densities", text="coupon")

    @cached_property
    def maps(self) -> xr.Dataset:
        """All that melted, on the fine lattice."""
        pieces = sorted(self._numbered(self._run, r"maps-\d+-\d+-\d+\.vtkhdf"))
        return arrays.maps(pieces or [self._file(self._run / "maps.vtkhdf", "a run that melts writes it at its end")])

    @cached_property
    def part(self) -> xr.Dataset:
        """The interlayer temperature of each voxel."""
        return arrays.blocks(self._file(self._run / "part.h5", "a run with a part level writes it"), "part")[0]

    @cached_property
    def distortion(self) -> xr.Dataset:
        """The displacement and the von Mises stress on the parts' surfaces, on the plate and after the cut."""
        return arrays.surface(self._file(self._run / "distortion.h5", "a run of part files writes it"), "distortion")

    @cached_property
    def gauges(self) -> pd.DataFrame:
        """The place and the rise of each gauge of the distortion."""
        rows = {name: [*gauge["at"], gauge["rise"]] for name, gauge in self._judged("distortion")["gauges"].items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["x", "y", "z", "rise"]).rename_axis("gauge")

    @cached_property
    def variants(self) -> pd.DataFrame:
        """Of a comparison: the verdict, the figures and the risks of each result, by its name."""
        variants = self._comparison()["variants"]
        rows = {own["name"]: {"verdict": own["verdict"]} | own["figures"] | own["risks"] for own in variants}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("variant")

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Of a comparison: the keys and the files that differ, as text, with a column for each result."""
        differences = self._comparison()["differences"]
        return pd.DataFrame.from_dict(differences, orient="index", columns=list(self.variants.index)).rename_axis("key")

    @cached_property
    def fields(self) -> list[Snapshot]:
        """In the order of time."""
        files = sorted(self._numbered(self._run / "fields", r"\d{6,}\.h5"), key=lambda file: int(file.stem))
        return [Snapshot(files, index) for index in range(len(files))]

    @cached_property
    def before(self) -> Result:
        """The run that `optimize` or `compensate` began with."""
        return Result(self._file(self.folder / "before", "optimize writes it"))

    def _comparison(self) -> Any:
        if "comparison" not in self.summary:
            raise InputError(f"{self.folder} holds no comparison; meltlens.compare writes one")
        return self.summary["comparison"]

    def _vector_files(self) -> VectorFiles:
        advice = 'a run with build.vectors = "all" writes it when its vector level ends'
        return VectorFiles(self._file(self._run / "vectors" / "index.json", advice))

    def _judged(self, key: str) -> Any:
        """An entry of the summary of the run."""
        summary = self.summary if self._run == self.folder else Result(self._run).summary
        if key not in summary:
            raise InputError(f"the summary in {self._run} has no {key}; a transient run of this release writes that")
        return summary[key]

    def _totals(self, key: str, writer: str) -> pd.Series[float]:
        """Those of `optimize` are of its last run, or of its first where only that had the part files."""
        totals = self.summary.get(key) or (self.before.summary.get(key) if self._run != self.folder else None)
        if not totals:
            raise InputError(f"the summary in {self.folder} has no {key}; {writer} writes that")
        return pd.Series(totals, name=key, dtype=float)

    def _check_job(self) -> None:
        """Once something of a finished job has been read, all else must be of that job."""
        job = None
        ends = [file for file in (self.folder / "summary.json", self.folder / "sweep.csv") if file.exists()]
        if ends:
            # Error bars change a run's summary, but not its record.
            record = self.folder / "job.json"
            status = (record if record.exists() else ends[0]).stat()
            job = (status.st_ino, status.st_mtime_ns)
        if self._finished_job not in (None, job):
            raise InputError(f"the results in {self.folder} have been replaced by a later run; open the folder again")
        self._finished_job = job

    def _file(self, file: Path, advice: str) -> Path:
        self._check_job()
        if not file.exists():
            raise InputError(f"{file.parent} has no {file.name}; {advice}")
        return file

    def _numbered(self, folder: Path, pattern: str) -> list[Path]:
        self._check_job()
        return [file for file in folder.glob("*") if re.fullmatch(pattern, file.name)]

    def _table(self, file: Path, advice: str, text: str | None = None) -> pd.DataFrame:
        """The column `text` holds names that the user gave."""
        try:
            converters = {text: plain_text} if text else None
            return pd.read_csv(self._file(file, advice), converters=converters, keep_default_na=text is None)
        except (pd.errors.ParserError, pd.errors.EmptyDataError, UnicodeDecodeError) as error:
            raise InputError(f"{file} is damaged ({error}); copy it again") from None

    def __repr__(self) -> str:
        return f"meltlens.open({str(self.folder)!r})"

    def _repr_html_(self) -> str | None:
        """In a frame, so that the page's styles and the notebook's stay apart."""
        for file in (self.folder / name for name in VIEWS):
            if file.exists():
                page = html.escape(FRAME_BASE + file.read_text(encoding="utf-8"))
                return (
                    f'<iframe sandbox="allow-scripts" title="meltlens" style="{FRAME_STYLE}" srcdoc="{page}"></iframe>'
                )
        return None


def open(folder: FileName) -> Result:
    """Reads the results of any release, finished or not."""
    return Result(folder)
