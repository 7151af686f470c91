import numpy as np

from tests.estimate.scan.scans import textbook_scan
from tests.quality import spoiled_scans as spoil


def test_rows_that_were_left_out_are_marked_at_their_true_amplitude(sit_down, tmp_path):
    stimulus, amplitude_mv = spoil.stuck(*textbook_scan(100), at=0.5, rows=12)
    path, header = tmp_path / "scan.csv", "Stimulus (mA),Amplitude (mV)"
    np.savetxt(path, np.c_[stimulus, amplitude_mv], "%.4f", ",", header=header, comments="")
    me = sit_down()
    me.drop(path)
    me.settled()
    points = me.board.curve.points
    assert points.left_out.sum() == 11
    assert np.allclose(points.amplitude_mv, amplitude_mv, atol=1e-4)
    assert "stuck" in me.summary.warnings.text()
