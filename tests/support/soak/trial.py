"""One run, from its start through every fault, kill and resume, with a person who does what is asked."""

import contextlib
import random
from dataclasses import dataclass, field

from antrange_cli._bench.simulation import SimulatedOperator
from antrange_sequences._running.control import RunRequests
from antrange_simulators import SimulatedBench
from support.runs import status_of
from support.soak import subject
from support.soak.judge import Judge
from support.soak.layouts import layout_for
from support.soak.saboteur import SIGNALS, Saboteur

_SPEED = 500
_SET_UP = ("bare", "standard", "thru", "setup", "axis")
_MOST_REFUSALS = 8
_MOST_MESSAGES = 5000
# Real time. It only ends a trial that would never end.
_SILENCE_S = 120


@dataclass
class Verdict:
    """`blows` are the kind and state of each fault that struck, and `refusals` the last words of failed runs."""

    seed: int
    bench: str
    blows: list = field(default_factory=list)
    findings: list = field(default_factory=list)
    refusals: list = field(default_factory=list)
    # Ends at which an instrument was out of reach, and the command said so.
    warned_ends: int = 0
    ends: int = 0
    points: int = 0
    finished: bool = False

    @property
    def violations(self):
        return [finding for finding in self.findings if not finding.unseen]


def safety_trial(folder, seed, faults=12, *, first_keys=False):
    """The story of the trial is left in `folder`/story.txt."""
    folder.mkdir(parents=True, exist_ok=True)
    layout = layout_for(seed, first_keys=first_keys)
    with SimulatedBench(layout.scene, _SPEED, seed) as sim:
        layout.set_up(sim)
        return _Trial(folder, seed, faults, layout, sim).conduct()


class _Trial:
    def __init__(self, folder, seed, faults, layout, sim):
        self._folder, self._run, self._sim = folder, folder / "run", sim
        self._job, tables = layout.write_job(folder, sim)
        limits = {}
        for key in sim.range.axes:
            name, _, unit = key.rpartition("_")
            limits[key] = tables["axes"][name][f"min_{unit}"], tables["axes"][name][f"max_{unit}"]
        self._judge, self._saboteur = Judge(sim, limits), Saboteur(sim, limits, random.Random(seed), faults)
        self._verdict = Verdict(seed, f"{layout.name}, {layout.scene.analyzer.model}")
        self._operator, self._story = SimulatedOperator(sim.hands_address), []
        self._note(f"{self._verdict.bench}, homing {layout.homing}, restart_unasked {layout.restart_unasked}")

    def conduct(self):
        verdict, said = self._verdict, ""
        while not verdict.finished and len(verdict.refusals) < _MOST_REFUSALS:
            self._visit()
            if (self._run / "run.sqlite").exists():
                code, said = self._command("resume", self._run, *["--redo"] * ("--redo" in said))
            else:
                code, said = self._command("run", *self._job, "--out", self._run)
            if self._signal == "SIGKILL":  # Any other signal must end safe by itself.
                code, said = 1, self._command("stop", self._run, in_peace=True)[1]
            elif code and not self._signal:
                verdict.refusals.append(next((line for line in said.splitlines() if "error" in line), said))
            if "Traceback" in said:
                self._judge.find("crash", said[-600:])
            self._check_end(said)
            status = status_of(self._run)
            verdict.finished, verdict.points = code == 0, status.points_done if status else 0
        verdict.findings = self._judge.conclude(self._run)
        verdict.blows = [(blow.kind, blow.state) for blow in self._saboteur.blows if blow.landed]
        self._write_story()
        return verdict

    def _visit(self):
        """Whoever starts a command has looked the bench over, and so answers for any stop before it."""
        self._sim.faults.cure()
        self._sim.faults.confirm()
        self._sim._analyzer.respond("OUTP OFF")
        for axis in self._sim.range.axes.values():
            axis.stop()

    def _check_end(self, said):
        """RF may stay on only if the analyzer was out of reach, and the command said so."""
        self._verdict.ends += 1
        struck = {blow.device for blow in self._saboteur.blows[self._first_blow :]}
        is_warned = self._sim.rf_is_on and "analyzer" in struck and "could not" in said and "RF" in said
        self._verdict.warned_ends += is_warned
        self._judge.check_standstill("at the end", rf_too=not is_warned)

    def _command(self, *arguments, in_peace=False):
        """Returns the exit code, and what was printed."""
        saboteur, log = self._saboteur, self._folder / "output.txt"
        log.write_text("")
        self._note(f"$ antrange {arguments[0]}")
        process, line = subject.start(arguments, log)
        if not in_peace:
            self._first_blow, saboteur.pid = len(saboteur.blows), process.pid
        try:
            with contextlib.suppress(EOFError, ConnectionError):
                for _ in range(_MOST_MESSAGES):
                    if not line.poll(_SILENCE_S):
                        break
                    self._hear(*line.recv())
                    line.send(None)
                self._judge.find("hang", f"it never got past {saboteur.state}")
                process.kill()
        except BaseException:
            process.kill()
            raise
        finally:
            saboteur.stand_down()
            process.join()
            line.close()
        self._signal = next((it.kind for it in saboteur.blows[self._first_blow :] if it.kind in SIGNALS), "")
        said = log.read_text(encoding="utf-8")
        self._note(f"exit {process.exitcode}: {' / '.join(said.splitlines()[-3:])}")
        return process.exitcode, said

    def _hear(self, what, value):
        saboteur = self._saboteur
        self._note(f"{what}: {value}")
        if what == "state":
            saboteur.enter(value)
            if value == "sweeping" and saboteur.wants_pause():
                RunRequests(self._run).post("pause")
        elif what == "request":
            self._answer(value)
        elif value[0] == "paused":
            saboteur.consider(at_once=True)
            RunRequests(self._run).take("pause")

    def _answer(self, request):
        if request.kind == "stop":
            # A preset or a reboot during the hold turns RF on again.
            last = self._saboteur.blows[-1:]
            is_excused = "RF" in request.text or any(
                (it.device, it.state) == ("analyzer", "held") for it in last
            )
            self._judge.check_standstill("in a hold", rf_too=not is_excused)
        self._operator._act(request.kind, dict(request.details))
        if request.kind not in _SET_UP:
            self._sim.faults.confirm()
        self._saboteur.consider(at_once=True)

    def _note(self, text):
        self._story.append((self._sim.range.clock.now(), text))

    def _write_story(self):
        lines = [
            *self._story,
            *((it.time_s, f"** {it.kind} on {it.device}, {it.state}") for it in self._saboteur.blows),
            *((it.time_s, f"!! {it.rule}: {it.text} {it.unseen}") for it in self._verdict.findings),
            *(
                (it.ordered_s, f"   {it.key} {it.cause} {it.origin:.3f} -> {it.end:.3f} until {it.end_s:.1f}")
                for it in self._sim.range.motions
            ),
        ]
        text = "".join(f"{time_s:9.1f} {text}\n" for time_s, text in sorted(lines, key=lambda line: line[0]))
        (self._folder / "story.txt").write_text(text, encoding="utf-8")
