"""The trigger rules, one row each. Other code asks a rule's row, and never compares its name.

A rule's arithmetic is in `step/` and, independently, in `reference/`. docs/architecture.md has the
recipe for a new one.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class RuleTraits:
    has_width: bool = False
    """It keeps w within a width, and needs no V. Every other rule spends V's increments."""
    has_eta: bool = False
    """It saves its increments in Girard's filter, which theta, lambda and eta0 tune."""
    restarts: bool = False
    """It keeps V under an envelope that starts anew, from the state as read, at each update."""
    takes_lead: bool = False
    """An update may offer it another input than the wanted one."""

    # Where it can be used. Anywhere else it is refused by name.
    with_sampled_design: bool = False
    with_nonlinear_plant: bool = False
    in_sensor_nodes: bool = False
    in_continuous_time: bool = False
    in_integers: bool = False
    """The last three compute the rule from the traits above, and not from its class in `step/`."""

    @property
    def rests_on_v(self) -> bool:
        """It has a sigma and a certificate, and guarantees a decay."""
        return not self.has_width

    @property
    def keeps_credit(self) -> bool:
        """Whether what one tick has earned can pay for a later one."""
        return self.has_eta or self.restarts


RULES = {
    "dynamic": RuleTraits(
        has_eta=True,
        takes_lead=True,
        with_sampled_design=True,
        with_nonlinear_plant=True,
        in_sensor_nodes=True,
        in_continuous_time=True,
        in_integers=True,
    ),
    "static": RuleTraits(
        takes_lead=True,
        with_sampled_design=True,
        with_nonlinear_plant=True,
        in_sensor_nodes=True,
        in_continuous_time=True,
        in_integers=True,
    ),
    "envelope": RuleTraits(restarts=True, in_continuous_time=True, in_integers=True),
    "deadband": RuleTraits(
        has_width=True,
        takes_lead=True,
        with_sampled_design=True,
        in_sensor_nodes=True,
        in_integers=True,
    ),
}
