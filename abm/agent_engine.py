"""The ``agents`` engine: the process stated plainly, as calls to the methods of `Person`."""

import math
from typing import TYPE_CHECKING

from abm.agents import Person
from abm.engine.state import ACTIVE, EVENTS, INFECTED, STEPS
from abm.engine.steps import steps_by

if TYPE_CHECKING:
    from abm.model import AdaptiveSIS


def _exposure(model: "AdaptiveSIS", index: int) -> tuple[Person, Person]:
    """The susceptible and the infected person of one of the IS links."""
    arrays = model._arrays
    end = int(arrays.active[index])
    return model._people[arrays.ends[end]], model._people[arrays.ends[end ^ 1]]


def _rewire(person: Person, neighbor: Person) -> None:
    partner = person.pick_partner()
    if partner is not None:
        person.move_link(neighbor, partner)


def run_events(model: "AdaptiveSIS", until: float) -> None:
    """Continuous time, by Gillespie's direct method."""
    counts, people, random = model._arrays.counts, model._people, model.random
    while True:
        model._check_stop()
        exposures, infected = int(counts[ACTIVE]), int(counts[INFECTED])
        rates = model.beta * exposures, model.omega * exposures, model.gamma * infected
        if model._next_event is None:
            wait = random.expovariate(sum(rates)) if any(rates) else math.inf
            model._next_event = model.clock + wait
        if model._next_event > until:
            return
        model._clock, model._next_event = model._next_event, None
        counts[EVENTS] += 1

        [event] = random.choices(("infection", "rewiring", "recovery"), rates)
        if event == "recovery":
            person = people[model._arrays.order[random.randrange(infected)]]
            if person.recovers():
                person.recover()
            continue
        person, neighbor = _exposure(model, random.randrange(exposures))
        if event == "infection" and person.catches_infection(neighbor):
            person.infect()
        elif event == "rewiring" and person.drops_link(neighbor):
            _rewire(person, neighbor)


def run_steps(model: "AdaptiveSIS", until: float, dt: float) -> None:
    """Fixed steps: everything is decided on the states at the start of the step."""
    counts, people, random = model._arrays.counts, model._people, model.random

    def chance(rate: float) -> bool:
        return random.random() < rate * dt

    while counts[STEPS] < steps_by(until, dt):
        model._check_stop()
        model._clock = max(model.clock, counts[STEPS] * dt)
        links = [_exposure(model, index) for index in range(counts[ACTIVE])]
        ill = [people[number] for number in model._arrays.order[: counts[INFECTED]]]
        catching = {s: None for s, i in links if chance(model.beta) and s.catches_infection(i)}
        recovering = [person for person in ill if chance(model.gamma) and person.recovers()]
        leaving = [(s, i) for s, i in links if chance(model.omega) and s.drops_link(i)]

        random.shuffle(leaving)
        for person, neighbor in leaving:
            _rewire(person, neighbor)
        for person in catching:
            person.infect()
        for person in recovering:
            person.recover()
        counts[STEPS] += 1
        counts[EVENTS] += len(catching) + len(recovering) + len(leaving)
