"""Measures speed, memory and scaling with the defaults that users get, and prints accuracy beside time.

Run `python3 scripts/benchmark` on an idle machine. Times are compared only within one run of this script.
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import builds
import convergence
import distortion
import everyday
import first_answer
import optimizing
import peers
import tenfold
import vectors
from runs import ROOT, Bench, Run, accuracy, output_of, processor_seconds

PLATE, RASTER = "plate.toml", "benchmarks/raster.toml"
POWDER, LAYERS = "benchmarks/go-melt.toml", "benchmarks/layers.toml"


def box(low: str, high: str) -> list[str]:
    """The settings of a fixed local box between corners in millimetres."""
    return [f"local.{key}=[{', '.join(f'{x} mm' for x in at.split())}]" for key, at in (("min", low), ("max", high))]


def compare(run: Run, name: str, per_ms: float) -> None:
    ranks = run.summary["ranks"]
    print(f"  meltlens: {run.seconds:.2f} s, {1e3 * run.per_ms:.1f} ms per ms, {run.megabytes:.0f} MB a rank, {ranks}")
    print(f"  {name}: {1e3 * per_ms:.0f} ms per ms, which is {per_ms / run.per_ms:.1f} times as long")


def beside_peer(bench: Bench, case: str, name: str, per_ms: float) -> None:
    """In processor time on one rank, with the start of MPI."""
    seconds = median(processor_seconds(lambda: bench.run(case)) for _ in range(bench.repeats))
    own = seconds / bench.results().scanned_ms
    print(f"  meltlens: {seconds:.2f} s, {1e3 * own:.1f} ms per ms")
    print(f"  {name}: {1e3 * per_ms:.0f} ms per ms, which is {per_ms / own:.1f} times as long", flush=True)


def uniform_per_ms(bench: Bench, case: str, corners: list[str], ranks: int) -> float:
    """Of our own kernel with the local box over the whole domain, without the set-up."""
    run = bench.run(case, *corners, "time.end=0.3ms", ranks=ranks, layout="shared")
    return (run.phase("local", "local_steps") + run.phase("local", "local_transfer")) / run.scanned_ms


def plate(bench: Bench, options: argparse.Namespace) -> None:
    """plate.toml against Finch, or on two ranks against a uniform mesh"""
    if options.finch:
        return beside_peer(bench, PLATE, "Finch", peers.finch(options.finch, bench.folder))
    everything = box("-0.5 -0.5 -1", "4.5 4.5 0")
    compare(bench.timed(PLATE, ranks=2), "uniform mesh", uniform_per_ms(bench, PLATE, everything, 2))
    strip = bench.run(PLATE, "time.end=12ms", *box("-0.5 -0.5 -0.6", "4.5 4.5 0"), ranks=2, layout="shared")
    print(f"  after 12 ms: {accuracy(bench.run(PLATE, 'time.end=12ms'), strip)}")


def slower_of_two(bench: Bench, case: str) -> Run:
    """Of two runs on one rank each, at the same time."""
    benches = [replace(bench, folder=bench.folder / name) for name in ("first", "second")]
    for own in benches:
        own.folder.mkdir(exist_ok=True)
    with ThreadPoolExecutor(len(benches)) as pool:
        runs = list(pool.map(partial(Bench.run, case=case), benches))
    return max(runs, key=lambda run: run.seconds)


def ranks(bench: Bench, _: argparse.Namespace) -> None:
    """plate.toml on two ranks against one"""
    layouts = ((1, None), (2, "1"), (2, "shared"))
    jobs = [partial(bench.run, PLATE, ranks=count, layout=layout) for count, layout in layouts]
    alone, *pairs, slower = bench.in_turn(*jobs, partial(slower_of_two, bench, PLATE))
    phases = {name: round(value["max"], 2) for name, value in alone.summary["performance"]["local"]["seconds"].items()}
    print(f"  one rank: {alone.seconds:.2f} s, {alone.megabytes:.0f} MB, {phases}")
    for name, run in zip(("dedicated", "shared"), pairs):
        waits = ", ".join(f"{group} {run.phase(group, 'waiting'):.2f} s" for group in ("global", "local"))
        print(f"  {name}: {run.seconds:.2f} s, {alone.seconds / run.seconds:.2f} times as fast; waiting: {waits}")
    print(f"  the machine's limit, from two separate runs at once: {2 * alone.seconds / slower.seconds:.2f} times")


def powder(bench: Bench, options: argparse.Namespace) -> None:
    """GO-MELT's example on two ranks"""
    run = bench.timed(POWDER, ranks=2)
    if options.go_melt:
        compare(run, "GO-MELT", peers.go_melt(options.go_melt, options.go_melt_python, bench.folder))
    else:
        compare(run, "uniform mesh", uniform_per_ms(bench, POWDER, box("0 0 -4", "10 4 0.04"), 2))
    print(f"  {accuracy(run, bench.run(POWDER, *box('1 1 -1', '9 3 0.04'), ranks=2))}")


def tracks(bench: Bench, options: argparse.Namespace) -> None:
    """Ten tracks with solidification maps on one rank, against 3DThesis or a uniform mesh"""
    if options.thesis:
        return beside_peer(bench, RASTER, "3DThesis", peers.thesis(options.thesis, bench.folder))
    run = bench.timed(RASTER)
    compare(run, "uniform mesh", uniform_per_ms(bench, RASTER, box("-0.5 -0.5 -1", "4.5 1.5 0"), 1))
    uniform = bench.run(RASTER, *box("-0.3 -0.3 -0.4", "4.3 1.3 0"), ranks=2, layout="shared")
    print(f"  {accuracy(run, uniform)}")


def kernel(bench: Bench, options: argparse.Namespace) -> None:
    """Node updates per second on one core, with sources, boundaries and melt tracking"""
    for name, case, settings, potentials in (
        ("constant properties", RASTER, [], 1),
        ("the same in a large box", RASTER, ["local.size=[1.2 mm, 0.6 mm, 0.3 mm]", "time.end=20ms"], 1),
        ("tables, powder and surface losses", POWDER, ["local.cell=10um"], 2),
        (
            "the same in a large box",
            POWDER,
            ["local.cell=10um", "local.size=[2 mm, 0.8 mm, 0.4 mm]", "time.end=2ms"],
            2,
        ),
    ):
        jobs = [partial(bench.run, case, *settings)]
        if options.earlier:
            jobs.append(partial(replace(bench, binary=options.earlier).run, case, *settings))
        runs = bench.in_turn(*jobs)
        rate, *earlier = (run.count("local", "local_node_updates") / run.phase("local", "local_steps") for run in runs)
        nodes = round(runs[0].count("local", "local_nodes"))
        roofline = ["cargo", "run", "--quiet", "--release", "--example", "roofline", "--", str(nodes), str(potentials)]
        bound = float(output_of(roofline, ROOT))
        print(f"  {name}: {rate:.2e}, {100 * rate / bound:.0f} % of the roofline {bound:.2e} for {nodes} nodes")
        for old_rate in earlier:
            print(f"    {rate / old_rate:.2f} times the earlier build's rate")


def growth(bench: Bench, name: str, case: str, settings: list[str]) -> Run:
    """Compares a case with a larger form of it, and returns the run of the small one."""
    small, large = bench.in_turn(partial(bench.run, case, ranks=2), partial(bench.run, case, *settings, ranks=2))
    print(
        f"  {name}: {1e3 * small.per_ms:.1f} to {1e3 * large.per_ms:.1f} ms per ms, {large.per_ms / small.per_ms:.2f} "
        f"times; {small.megabytes:.0f} to {large.megabytes:.0f} MB a rank"
    )
    print(f"    {everyday.against_forecast(bench, large, case, *settings)}")
    return small


def size(bench: Bench, _: argparse.Namespace) -> None:
    """Ten times the plate, the scan and the layers, on two ranks"""
    wide = ["domain.min=[-5.9 mm, -5.9 mm, -1 mm]", "domain.max=[9.9 mm, 9.9 mm, 0]"]
    growth(bench, "plate area", PLATE, wide)
    long = ["laser.raster=[[0, 0], [4 mm, 9.9 mm]]", "domain.max=[4.5 mm, 10.5 mm, 0]"]
    growth(bench, "scan length", RASTER, long)
    few = growth(bench, "layers", LAYERS, ["laser.layers=30"])
    delay = few.phase("global", "global_cooling") / 2
    scanning = (few.seconds - 2 * delay) / few.scanned_ms
    print(f"  a recoat delay of 10 s: {delay:.3f} s, as much as {delay / scanning:.1f} ms of scanning")


def counts(bench: Bench, _: argparse.Namespace) -> None:
    """What noise does not touch, per rank and step, on shared ranks"""
    # A given step makes every node take every step.
    huge = ["laser.raster=[[0, 0], [38 mm, 38 mm]]", "domain.max=[38.5 mm, 38.5 mm, 0]", "domain.cell=60um"]
    meshes = [
        (PLATE, ["time.end=5ms"], (1, 2, 4, 8, 16)),
        (RASTER, [*huge, "time.step=0.125ms", "time.end=1ms"], (1, 4, 16)),
    ]
    print("  unknowns ranks  MB/rank  messages  kB sent  balance global/local  KSP iterations")
    for case, settings, sizes in meshes:
        for count in sizes:
            run = bench.run(case, *settings, ranks=count, layout="shared")
            steps, groups = run.count("global", "global_steps"), run.summary["performance"]
            print(
                f"  {count * run.count('global', 'global_nodes', 'mean'):8.0f} {count:5} {run.megabytes:8.0f}"
                f" {run.count('local', 'messages_sent') / steps:9.0f} {run.count('local', 'bytes_sent') / steps / 1e3:8.0f}"
                f" {groups['global']['load_balance']:14.2f} / {groups['local']['load_balance']:.2f}"
                f" {run.count('global', 'global_ksp_iterations') / steps:15.2f}"
            )


BENCHMARKS: list[Callable[[Bench, argparse.Namespace], None]] = [
    everyday.recipes,
    everyday.accuracy,
    everyday.lasers,
    everyday.sweep,
    everyday.search,
    plate,
    powder,
    tracks,
    vectors.rasters,
    kernel,
    ranks,
    size,
    counts,
    tenfold.tenfold,
    first_answer.checks,
    first_answer.starts,
]
LONG_BENCHMARKS = [
    builds.bridge,
    vectors.every_vector,
    builds.default_run,
    optimizing.optimize,
    builds.resolved_layers,
    builds.legs,
    distortion.distortion,
    first_answer.tube,
    builds.cube,
    builds.wide_layer,
    convergence.lone_tracks,
    convergence.few_tracks,
    convergence.weak_layers,
]


def main() -> None:
    usual = [benchmark.__name__ for benchmark in BENCHMARKS]
    names = usual + [benchmark.__name__ for benchmark in LONG_BENCHMARKS]
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("only", nargs="*", metavar="NAME", help=f"some of: {', '.join(names)}")
    parser.add_argument("--binary", type=Path, help="meltlens; by default a release build of this checkout")
    parser.add_argument("--repeats", type=int, default=3, help="timed runs of meltlens, of which the median counts")
    for option, meaning in (
        ("--earlier", "an earlier build of meltlens"),
        ("--bridge", "the STL file of NIST's AMB2018-01 part"),
        ("--calculix", "CalculiX's executable, ccx"),
        ("--finch", "Finch's executable"),
        ("--thesis", "3DThesis's executable"),
        ("--go-melt", "a checkout of GO-MELT"),
    ):
        parser.add_argument(option, type=lambda text: Path(text).absolute(), help=meaning)
    parser.add_argument("--recipe", help="the one alloy of cases/recipes to search; by default all")
    parser.add_argument("--cube-layers", type=int, default=125, help="how much of the cube to build")
    parser.add_argument("--go-melt-python", type=Path, default=Path("python3"), help="the Python that has its JAX")
    options = parser.parse_args()
    if unknown := set(options.only) - set(names):
        parser.error(f"no benchmark is named {unknown.pop()}")
    if options.binary is None:
        output_of(["cargo", "build", "--release", "--locked"], ROOT)
    binary = (options.binary or ROOT / "target" / "release" / "meltlens").absolute()
    with tempfile.TemporaryDirectory() as folder:
        for benchmark in BENCHMARKS + LONG_BENCHMARKS:
            if benchmark.__name__ in (options.only or usual):
                print(benchmark.__doc__, flush=True)
                benchmark(Bench(binary, Path(folder), options.repeats), options)


if __name__ == "__main__":
    main()
