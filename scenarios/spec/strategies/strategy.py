"""The recipe for one policy: checked once, and then used to build a fresh object for each run."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from ridelab import policies
from ridelab.scenarios.spec.schema import PolicyKeys, named_policy
from ridelab.scenarios.spec.strategies.names import BUILT_IN, built_in_name, default_label
from ridelab.scenarios.spec.strategies.options import checked_options, converted, is_planner, options_of
from ridelab.scenarios.spec.units import excerpt
from ridelab.scenarios.spec.user_code import UserCode, describe_failure
from ridelab.simulator import InputError, Policy
from ridelab.simulator.interface.hooks import check_hooks
from ridelab.simulator.interface.policy import is_policy
from ridelab.simulator.support.errors import suggest

_KEYS_OF_EVERY_POLICY = ("label", "foresight", "rebalance")


@dataclass
class Strategy:
    """A checked recipe for one policy or planner. It can be sent to another machine.

    Attributes:
        label: Its name in the results.
        foresight: How many seconds before its release the policy learns of a request, or "all".
        source: A class or function to call, a ready object to copy, or the `UserCode` that holds one of these.
        options: The arguments for it. One that is itself a `Strategy` stands for a planner.
        rebalance: The arguments of `Rebalance`, or None for no rebalancing.
    """

    label: str
    foresight: float | str
    source: Any
    options: dict[str, Any] = field(default_factory=dict)
    rebalance: dict[str, Any] | None = None

    @classmethod
    def of(cls, entry: PolicyKeys, label: str, foresight: float | str) -> "Strategy":
        """The strategy for an entry under `policies`. `foresight` is the scenario's, which the entry may override."""
        if entry.foresight is not None:
            foresight = entry.foresight
        source = _source_of(entry.use)
        options = _policy_options(entry, _factory_of(source))
        rebalance = _rebalance_options(entry, foresight)
        if source is policies.LocalSearch and options.get("start") is not None:
            options["start"] = cls.named(options["start"])
        strategy = cls(label, foresight, source, options, rebalance)
        try:
            strategy.build()  # so that a constructor's complaint comes before any run
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{label} cannot be created: {describe_failure(error)}") from None
        return strategy

    @classmethod
    def named(cls, entry: Any, foresight: float | str = "all") -> "Strategy":
        """A strategy from a name, or from keys like those of a policy in a scenario. By default it is offline."""
        try:
            keys = PolicyKeys.model_validate(named_policy(entry))
        except ValidationError:
            raise InputError(f"{entry} does not name a planner; write it like {{use: kmlp_fast}}") from None
        return cls.of(keys, default_label(keys.use), foresight)

    def users_code(self) -> list[Any]:
        """The sources, here and in a starting planner, that are not Ridelab's."""
        sources = [] if built_in_name(self.source) else [self.source]
        for option in self.options.values():
            if isinstance(option, Strategy):
                sources += option.users_code()
        return sources

    def build(self) -> Policy:
        """A new policy, which shares nothing with those built before it."""
        factory = _factory_of(self.source)
        options = copy.deepcopy(self.options)
        options |= {key: option.planner() for key, option in options.items() if isinstance(option, Strategy)}
        period = options.get("period")
        if "period" not in inspect.signature(factory).parameters:
            options.pop("period", None)
        policy = _as_policy(factory(**options), period)
        return policy if self.rebalance is None else policies.Rebalance(policy, **self.rebalance)

    def planner(self) -> policies.Planner:
        """A new planner, without the adapter that makes a policy of it."""
        policy = self.build()
        if not isinstance(policy, policies.Periodic):
            planners = [name for name, factory in BUILT_IN.items() if is_planner(factory)]
            raise InputError(f"{type(policy).__name__} is not a planner. Choose from: {', '.join(planners)}")
        return policy.planner


def _source_of(use: Any) -> Any:
    """What the key `use` stands for."""
    if not isinstance(use, str):
        if callable(use) or is_policy(use) or is_planner(use):
            return use
        raise InputError(f"{excerpt(use)!r} is not a policy. {suggest(use, BUILT_IN)}")
    if ":" in use:
        return UserCode.find(use)
    if use not in BUILT_IN:
        raise InputError(f"unknown policy '{use}'. {suggest(use, BUILT_IN)} For your own, write 'file.py:Class'")
    return BUILT_IN[use]


def _factory_of(source: Any) -> Callable[..., Any]:
    """What to call for a new object."""
    if isinstance(source, UserCode):
        source = source.load()
    if inspect.isclass(source) or inspect.isroutine(source):
        return source
    return lambda: copy.deepcopy(source)


def _policy_options(entry: PolicyKeys, factory: Callable[..., Any]) -> dict[str, Any]:
    given = dict(entry.model_extra or {})
    set_afterwards = {}
    if "period" in given and "period" not in options_of(factory) and _may_be_periodic(factory):
        set_afterwards["period"] = converted("period", given.pop("period"))
    options = checked_options(factory, given, default_label(entry.use), other_keys=_KEYS_OF_EVERY_POLICY)
    return options | set_afterwards


def _may_be_periodic(factory: Any) -> bool:
    """Whether a period makes sense although the constructor does not take one."""
    if not inspect.isclass(factory):
        return True  # there is no telling what a function will return
    return getattr(factory, "on_period", Policy.on_period) is not Policy.on_period


def _rebalance_options(entry: PolicyKeys, foresight: float | str) -> dict[str, Any] | None:
    if entry.rebalance is False:
        return None
    if foresight == "all":
        raise InputError("rebalance is for live policies; with 'foresight: all' there is no demand left to guess")
    given = {} if entry.rebalance is True else entry.rebalance
    return checked_options(policies.Rebalance, given, "rebalance", hidden="policy")


def _as_policy(made: Any, period: float | None) -> Policy:
    """A policy as it is, or a planner inside the periodic adapter. Either gets the period, if one was given."""
    check_hooks(made)
    if is_policy(made):
        if period is not None and getattr(made, "period", None) != period:
            made.period = period
        return made
    if is_planner(made):
        return policies.Periodic(made) if period is None else policies.Periodic(made, period)
    raise InputError(f"{type(made).__name__} is neither a policy (on_request, ...) nor a planner (plan)")
