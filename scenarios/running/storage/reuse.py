"""Which stored runs may be reused. Each is stored with a key, a hash of what determined it, and must still match it."""

import uuid
from typing import Any

from ridelab.scenarios.running.identity.hashes import data_digest
from ridelab.scenarios.running.identity.policy_hash import CannotTell, policy_hash
from ridelab.scenarios.running.plan.experiment import Experiment, Task
from ridelab.scenarios.running.plan.fingerprint import essence


class Keys:
    """The key of each task: its world, its fleet size, its replication and, for a run, all that its policy is made of.

    Tasks with one key have one result, whatever they are called, and whichever experiment they are in.
    """

    def __init__(self, experiment: Experiment, in_process: bool) -> None:
        self._experiment = experiment
        self._policies: dict[tuple[int, int], dict[str, str]] = {}  # by the positions of the variant and the policy
        self._doubts: dict[str, str] = {}  # by label: why there is no telling whether the policy has changed
        libraries: dict[str, bytes] = {}
        for v, variant in enumerate(experiment.variants):
            for p, strategy in enumerate(variant.strategies):
                try:
                    code = policy_hash(essence(strategy), in_process, libraries)
                except CannotTell as doubt:
                    code = uuid.uuid4().hex  # which no other task will match
                    self._doubts[strategy.label] = str(doubt)
                self._policies[v, p] = {"policy": strategy.label, "recipe": variant.recipes[p], "code": code}
        self._recipes = {(each["policy"], each["recipe"]) for each in self._policies.values()}
        self._codes = {each["code"] for each in self._policies.values()}

    def stamp(self, task: Task) -> dict[str, str]:
        """What to store with a task's figures, so that it can be recognised."""
        policy = {} if task.policy is None else self._policies[task.variant, task.policy]
        world = self._experiment.variants[task.variant].world_digest
        key = data_digest([world, task.fleet, task.replication, task.is_hindsight, policy.get("code")])
        return {"name": task.name, "key": key} | policy

    def of(self, task: Task) -> str:
        return self.stamp(task)["key"]

    def is_outdated(self, record: dict[str, Any]) -> bool:
        """Whether a stored run is of one of the experiment's policies, but of other code."""
        return (record.get("policy"), record.get("recipe")) in self._recipes and record["code"] not in self._codes

    def why_run_again(self, label: str) -> str:
        """A sentence for the user, about a policy whose stored runs were not current."""
        if label in self._doubts:
            return f"{label} is run again, since Ridelab cannot tell whether it has changed: {self._doubts[label]}."
        return f"{label} is run again, since its code or a value that it uses may have changed."
