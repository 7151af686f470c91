"""Voluntary needle EMG: samples in, measurements out. For research; it gives no diagnosis."""

# These modules say `import scipy`, which loads each part on first use: the window starts sooner.
from mamucs.emg.analysis import Analysis, analyse

__all__ = ["Analysis", "analyse"]
