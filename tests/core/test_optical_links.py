import numpy as np
import pytest

from antrange._errors import InputError
from antrange._site.optical_links import OpticalLinks

FREQUENCY_HZ = np.array([100e6, 200e6])


def test_matched_links_add_their_losses_from_numbers_or_tables(tmp_path):
    (tmp_path / "rx.csv").write_text("Frequency (MHz),Loss (dB)\n100,10\n300,14\n", encoding="utf-8")
    links = OpticalLinks(tx_loss_db="20 dB", rx_loss_db="rx.csv")
    assert links.correction_db(FREQUENCY_HZ, tmp_path.joinpath) == pytest.approx([30, 32])
    assert links.referenced_files() == ["rx.csv"]


def test_unmatched_links_follow_the_circuit(tmp_path):
    tx_ohm, rx_ohm, tx_loss, rx_loss, antennas = 20, 300, 10, 3, 1000
    source_v = 1 / tx_loss * (tx_ohm + 50) / 50  # It would put 1 V / loss across an analyzer.
    received_a = source_v / (antennas * (tx_ohm + rx_ohm))
    read_v = received_a * (rx_ohm + 50) / 2 / rx_loss
    links = OpticalLinks(
        tx_loss_db=20, rx_loss_db=20 * np.log10(rx_loss), tx_impedance_ohm=tx_ohm, rx_impedance_ohm=rx_ohm
    )
    assert -20 * np.log10(read_v) - links.correction_db(FREQUENCY_HZ, tmp_path.joinpath) == pytest.approx(60)


def test_an_impedance_must_be_positive(tmp_path):
    with pytest.raises(InputError, match="rx_impedance_ohm: an impedance must be above zero"):
        OpticalLinks(rx_impedance_ohm=0).correction_db(FREQUENCY_HZ, tmp_path.joinpath)
