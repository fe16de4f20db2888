"""The files on which the manual's commands run."""

from pathlib import Path

import pandas as pd
from scipy import stats

from ...datasets import load_breast_cosmesis, load_cav, load_h1n1
from ...simulation import ClearanceDesign, CompetingRisksDesign, ForwardDiaryDesign, PerinatalDesign
from .._streams import say


def write_examples(folder: Path) -> None:
    """Write them all, unless that would replace another file."""
    examples = _examples()
    texts = {folder / name: t.to_csv(index=False).encode() for name, (_, t) in examples.items()}
    for path, text in texts.items():
        if path.exists() and path.read_bytes() != text:
            raise ValueError(f"{path} exists already. Give --data another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        path.write_bytes(text)
        say(f"Saved {path}: {examples[path.name][0]}")


def _examples() -> dict[str, tuple[str, pd.DataFrame]]:
    diaries = ForwardDiaryDesign().sample(0).to_frame()
    causes = {"relapse": stats.weibull_min(1.5, scale=10), "death": stats.expon(scale=20)}
    return {
        "cosmesis.csv": ("a breast cancer trial, in months", load_breast_cosmesis().frame),
        "tests.csv": ("angiograms after heart transplants, in years", load_cav().frame),
        "deaths.csv": ("the same, with deaths", load_cav(deaths=True).frame),
        "onsets.csv": ("exposures and onsets of H1N1 influenza, in days", load_h1n1().frame),
        "causes.csv": (
            "simulated relapses and deaths",
            CompetingRisksDesign(500, causes).sample(0).to_frame(),
        ),
        "swabs.csv": (
            "a simulated infection that clears",
            ClearanceDesign(500).sample(0).to_frame(),
        ),
        "infants.csv": ("simulated HIV tests of infants", PerinatalDesign().sample(0).to_frame()),
        "subjects.csv": (
            "simulated intervals of infection",
            diaries[["subject", "left", "right"]].drop_duplicates(),
        ),
        "episodes.csv": (
            "their simulated diaries",
            diaries[["subject", "time", "protected"]].dropna(),
        ),
    }
