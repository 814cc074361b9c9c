"""Step a system through time, keeping its history, and stop cleanly when that fails."""

from __future__ import annotations

import warnings

import numpy as np

from ifdsolve.arrays import Array
from ifdsolve.dynamics.rules import best_response
from ifdsolve.dynamics.stationary import LARGEST
from ifdsolve.dynamics.system import System

#: Numbers of history to keep; past that, the older half is thinned.
_MOST_KEPT = 10_000_000
#: A fixed step moves at most this part of a species.
_FIXED_STEP = 1e-3


class Run:
    """``status`` is "complete", "failed" or "stalled"; ``message`` explains the last two."""

    def __init__(self, system: System, rtol: float, atol: float, max_steps: int) -> None:
        self.system, self.rtol, self.steps_left = system, rtol, max_steps
        self.field, self.jacobian = system.fields()
        self.times, self.states = [0.0], [system.initial()]
        system.accept(self.states[0])
        self.status, self.message = "complete", ""
        self.atol = np.full(system.size, atol)
        for part in system.parts:
            # A trickle of random movement sets the size of the smallest shares that matter.
            if part.rule.mixing:
                self.atol[part.shares] = min(atol, 1e-5 * part.rule.mixing)
        jumping = [rule.speed for rule in system.rules if isinstance(rule, best_response)]
        self.fixed_step = _FIXED_STEP / max(jumping) if any(jumping) else None
        #: How far shares chatter about a rest point.
        self.resolution = 10 * _FIXED_STEP if self.fixed_step else 0.0
        #: The least time in which chatter can be told from slow movement.
        self.shortest = 15 / min(filter(None, jumping)) if self.fixed_step else 0.0

    def advance(self, until: float) -> None:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # LSODA warns of what its status says too.
            warnings.filterwarnings("ignore", "lsoda", UserWarning)
            if self.fixed_step:
                self._advance_fixed(until, self.fixed_step)
            else:
                self._advance_adaptive(until)

    def _advance_adaptive(self, until: float) -> None:
        from scipy.integrate import LSODA, RK45

        start = self.field, self.times[-1], self.states[-1], until
        if self.system.size <= LARGEST:
            solver = LSODA(*start, rtol=self.rtol, atol=self.atol, jac=self.jacobian)
        else:
            solver = RK45(*start, rtol=self.rtol, atol=self.atol)
        while solver.status == "running":
            began, count = solver.t, min(500, self.steps_left, _MOST_KEPT // 4 // solver.n + 1)
            taken = 0
            while taken < count and solver.status == "running":
                solver.step()
                taken += 1
                if solver.t > self.times[-1]:
                    self.times.append(solver.t)
                    self.states.append(solver.y)
                    self.system.accept(solver.y)
            self.steps_left -= taken
            if not self._healthy(taken):
                return
            if solver.status == "failed" or (taken and solver.t == began < until):
                self._stop("failed", "the integrator failed, as it can where movement is very fast")
                return
            if solver.status == "running" and self.steps_left <= 0:
                self._stop("stalled", "it ran out of steps, as it does where fitness jumps")
                return

    def _advance_fixed(self, until: float, step: float) -> None:
        time, state = self.times[-1], self.states[-1]
        while time < until and self.steps_left > 0:
            # Twenty of these cheap steps count as one, and are kept as one.
            count = min(500, self.steps_left)
            for _ in range(count):
                end = min(time + 20 * step, until)
                velocity = self.field(time, state)
                substeps = int(
                    np.clip(np.nan_to_num(abs(velocity).max()) * (end - time) * 1e3, 20, 400)
                )
                for _ in range(substeps):
                    state = state + (end - time) / substeps * self.field(time, state)
                time = end
                self.times.append(time)
                self.states.append(state)
                self.steps_left -= substeps // 4
                if time == until or self.steps_left <= 0:
                    break
            if not self._healthy(count):
                return
        if time < until:
            self._stop(
                "stalled", "it ran out of steps, which are small and fixed for best_response"
            )

    def is_chatter(self, period: float, swing: float) -> bool:
        """Whether a cycle is kept alive only by the lag of fixed steps: smaller ones shrink it."""
        if not self.fixed_step or swing > 0.3:
            return False
        step, state, states = self.fixed_step / 6, self.states[-1], []
        for _ in range(min(int(12 * period / step), 400_000)):
            states.append(state := state + step * self.field(0.0, state))
        last = self.system.unlog(np.array(states[-int(period / step) - 1 :]))
        return bool(np.ptp(last, axis=0).max() < 0.7 * swing)

    def _healthy(self, recent: int) -> bool:
        """Check the latest states, dropping any from the first that has no meaning."""
        latest: Array = np.array(self.states[-recent:])
        huge = np.asarray((latest > 600).any(axis=1))
        bad = np.flatnonzero(huge | ~np.isfinite(latest).all(axis=1))
        if bad.size:
            kept = max(len(self.states) - len(latest) + bad[0], 1)
            del self.times[kept:], self.states[kept:]
            cause = "fitness or a rate of movement became NaN or infinite"
            self._stop("failed", "a population grew without bound" if huge[bad[0]] else cause)
        if len(self.states) * self.system.size > _MOST_KEPT:
            older = slice(1, len(self.states) // 2, 2)
            del self.times[older], self.states[older]
        return not bad.size

    def _stop(self, status: str, cause: str) -> None:
        self.status = status
        self.message = (
            f"The run stopped at time {self.times[-1]:.6g}: {cause}. Try a lower speed or "
            "sensitivity, smoother fitness, a shorter run or a greater max_steps."
        )
