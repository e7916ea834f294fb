"""Read a sweep from the simulated ZNB with QCoDeS's own driver, as an outside client.

QCoDeS is no dependency of antrange. Install it with pyvisa-py in an environment of its own, then run,
with antrange's Python:

    python scripts/qcodes_check.py PATH/TO/THAT/ENVIRONMENT/python
"""

import json
import subprocess
import sys

START_HZ, STOP_HZ, POINTS = 1e9, 18e9, 171
TOLERANCE_DB = 0.05


def read_with_qcodes(address: str) -> None:
    from pyvisa.constants import ResourceAttribute
    from qcodes.instrument_drivers.rohde_schwarz import RohdeSchwarzZNB20

    vna = RohdeSchwarzZNB20("vna", address, init_s_params=False, visalib="@py", terminator="\n")
    # The driver expects a reply to keep its LF, as over VXI-11. So end each read at LF, but leave it in.
    vna.visa_handle.read_termination = None
    vna.visa_handle.set_visa_attribute(ResourceAttribute.termchar, ord("\n"))
    vna.visa_handle.set_visa_attribute(ResourceAttribute.termchar_enabled, True)
    vna.add_channel("S21")
    channel = vna.channels.S21
    channel.start(START_HZ)
    channel.stop(STOP_HZ)
    channel.npts(POINTS)
    channel.bandwidth(1000)
    channel.power(0)
    channel.avg(2)
    vna.rf_on()
    shown_db = channel.trace()
    complex_db, _ = channel.trace_db_phase()
    print(json.dumps([shown_db.tolist(), complex_db.tolist(), vna.ask("SYST:ERR:ALL?").strip()]))
    vna.close()


def check(qcodes_python: str) -> int:
    import numpy as np

    from antrange_simulators import Hands, SimulatedBench, load_scene
    from antrange_simulators._analyzers.error_network import ErrorNetwork

    with SimulatedBench(load_scene("extrapolation")) as bench:
        Hands(bench.hands_address).connect_antennas("A", "B")
        command = [qcodes_python, __file__, "--client", bench.analyzer_address]
        output = subprocess.run(
            command, stdout=subprocess.PIPE, encoding="utf-8", check=True, timeout=300
        ).stdout
        frequency_hz = np.linspace(START_HZ, STOP_HZ, POINTS)
        s = ErrorNetwork(frequency_hz).embed(bench.range.sweep(bench.range.connection, frequency_hz, 0, 0))
    *traces_db, errors = json.loads(output.splitlines()[-1])
    worst_db = np.abs(np.array(traces_db) - 20 * np.log10(np.abs(s[:, 1, 0]))).max()
    print(f"{POINTS} points, at most {worst_db:.4f} dB from the noiseless raw S21; error queue: {errors}")
    return int(not (worst_db < TOLERANCE_DB and errors.startswith("0,")))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--client", address]:
            read_with_qcodes(address)
        case [qcodes_python]:
            sys.exit(check(qcodes_python))
        case _:
            sys.exit(__doc__)
