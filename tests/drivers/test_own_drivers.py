"""An owner's dialect file, and another package's driver."""

import textwrap

import pytest

from antrange import InputError
from antrange_cli._bench.simulation import bench_tables
from antrange_drivers import AnalyzerConfig, Clock, ControllerConfig
from antrange_drivers._links import SerialLink, TcpLink, VisaLink, make_link
from antrange_drivers._registry import make_analyzer, make_controller
from support.benches import rig_on, simulated
from support.runs import antrange, write_toml

# Other commands than the shipped CO3000 table uses, with a speed and a selected device.
OWN = r"""
description = "our table"
write_terminator = "\n"
read_terminator = "\n"
start_delay_s = 0.5
identify = { send = "*IDN?", reply = 'innco(?P<identity>.+)' }

[rotary]
unit = 1
prepare = [{ send = "LD {channel} DV", reply = '\d' }]
move = [{ send = "LD {speed} NSP", reply = '.+' }, { send = "LD {target} DG NP GO", reply = '1' }]
status = [{ send = "BU", reply = '(?P<busy>1?)0?' }, { send = "CP", reply = '(?P<position>.+)' }]
stop = [{ send = "ST", reply = '1' }]
"""


def test_an_owners_dialect_beside_the_bench_drives_an_axis(tmp_path):
    (tmp_path / "Ours.toml").write_text(OWN, encoding="utf-8-sig", newline="\r\n")
    with simulated("co3000", height_m=None, roll_deg=None) as sim:
        bench = write_toml(
            tmp_path / "b.toml", bench_tables(sim), controllers={"it": {"driver": "Ours.toml"}}
        )
        assert antrange("move", "--bench", bench, "azimuth=-30").out == "azimuth_deg = -30\n"
        assert sim.range.axes["azimuth_deg"].position == -30


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("{target}", "{traget}", "no placeholder {traget}"),
        ("{target}", "5", "never says where to"),
        ('"ST"', '"ST {speed}"', "has a value only in a move"),
        ("(?P<busy>1?)", "1?", "group (?P<busy>...)"),
        ("(?P<position>.+)", "(?P<position>.+", "not a regular expression"),
        ("stop =", "home =", "[rotary] needs stop"),
        ("[rotary]", "[common]", "needs a [linear], [rotary] or [switch] table"),
        ('write_terminator = "\\n"', "write_terminator = '\\n'", "in double quotes"),
    ],
)
def test_mistakes_in_a_dialect_are_named_before_anything_is_sent(tmp_path, old, new, cause):
    path = tmp_path / "ours.toml"
    path.write_text(OWN.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=r"ours\.toml") as error:
        make_controller(ControllerConfig(driver=str(path), address="loop://"), Clock())
    assert cause in str(error.value)


def test_the_blank_form_says_what_to_do():
    with pytest.raises(InputError, match=r"el-vh-head\.toml.*blank.*own copy.*manual"):
        make_controller(ControllerConfig(driver="el-vh-head", address="loop://"), Clock())


@pytest.mark.parametrize(
    ("model", "axes", "cause"),
    [
        ("example-head", {"tilt": {"max_deg": 20}}, "travel, -90 to 10"),
        ("example-head", {"tilt": {"speed_deg_per_s": 9}}, "speed is 3.2 to 8"),
        ("example-head", {"tilt": {"channel": "AZ"}}, "does not fit"),
        ("example-head", {"roll": {"switch": True}}, r"no \[switch\] table"),
        ("gsc01", {"distance": {"scale": None}}, "scale is required"),
        ("grbl", {"distance": {"channel": "XY"}}, "X, Y or Z"),
    ],
)
def test_an_axis_that_its_controller_cannot_have_is_refused(model, axes, cause):
    with (
        simulated(model) as sim,
        pytest.raises(InputError, match=rf"axes\.\w+: .*{cause}"),
        rig_on(sim, axes=axes),
    ):
        pass


def test_drivers_of_other_packages_are_found_by_entry_point(tmp_path, monkeypatch):
    package = """
        from antrange_drivers import Controller, Status

        class Instant(Controller):
            position = 0.0

            def connect(self, channels): return "instant"
            def start_move(self, channel, target, speed): self.position = target
            def read_status(self, channel): return Status(self.position, busy=False)
            def stop(self, channel): pass
            def close(self): pass
    """
    (tmp_path / "acme_motion.py").write_text(textwrap.dedent(package), encoding="utf-8")
    (info := tmp_path / "acme_motion-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme-motion\nVersion: 1.0\n", encoding="utf-8")
    (info / "entry_points.txt").write_text(
        "[antrange.controllers]\nAcme = acme_motion:Instant\n[antrange.analyzers]\ngone = acme_motion:Gone\n",
        encoding="utf-8",
    )
    monkeypatch.syspath_prepend(tmp_path)
    with simulated("co3000", height_m=None, roll_deg=None) as sim:
        bench = write_toml(tmp_path / "b.toml", bench_tables(sim), controllers={"it": {"driver": "acme"}})
    assert antrange("move", "--bench", bench, "azimuth=45").out == "azimuth_deg = 45\n"
    with pytest.raises(InputError, match="'gone' cannot be loaded"):
        make_analyzer(AnalyzerConfig(driver="gone", address="x"), Clock())


def test_a_misspelt_driver_gets_a_suggestion():
    with pytest.raises(InputError, match="co3000"):
        make_controller(ControllerConfig(driver="c03000", address="loop://"), Clock())


@pytest.mark.parametrize(
    ("address", "kind"),
    [
        ("COM3", SerialLink),
        ("socket://[::1]:7000", SerialLink),
        ("TCP://127.0.0.1:200", TcpLink),
        ("GPIB0::7::INSTR", VisaLink),
    ],
)
def test_an_address_picks_its_link_without_opening_it(address, kind):
    assert type(make_link(address, 1.0)) is kind
