"""A table's assets, sorted into those that can be solved together and those that cannot."""

from concurrent.futures import Executor

import numpy as np

from dtopt.engine.batches.single import Batch, Choices, can_batch
from dtopt.engine.optimum import optimum, space_for
from dtopt.engine.registry import cautions_on
from dtopt.engine.trials import target_of
from dtopt.fleets.members import Members, space_of_asset
from dtopt.fleets.separate import SeparateMembers
from dtopt.fleets.stacking import alike, as_batch, working_years
from dtopt.models.protocol import values_of
from dtopt.reductions.scenarios import unlawful
from dtopt.study import PER_HOUR, Policy, Study
from dtopt.study.metrics import DOWNTIME
from dtopt.study.quantities import YEAR
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError
from dtopt.support.facts import Caution
from dtopt.tables.assets import AssetTable

_TEMPLATE_TRIES = 50


class Fleet:
    """The good rows of a table. Building it rejects the rows whose cells do not fit together."""

    def __init__(self, study: Study, table: AssetTable, executor: Executor | None) -> None:
        self.study = study
        self.table = table
        found: list[tuple[Members, Array]] = []
        alone: list[Array] = []
        for group in alike(study, table):
            batch, rows = self._batch_of(group) if len(study.tasks) == 1 else (None, group)
            if batch:
                found.append((batch, rows))
            elif len(rows):
                alone.append(rows)
        self.separate = SeparateMembers(study, table, alone, executor) if alone else None
        found += [(self.separate, self.separate.rows)] if self.separate else []
        self.rows = np.sort(np.concatenate([np.empty(0, dtype=int), *(rows for _, rows in found)]))
        # with their positions
        self.groups = [(members, np.searchsorted(self.rows, rows)) for members, rows in found]
        self.hours_per_year = working_years(study, table, self.rows)
        self.shares = self.hours_per_year / YEAR

    def asset(self, row: int) -> Study:
        return self.study.with_values(self.table.values_of(row))

    def gathered(self, parts: list[Array]) -> Array:
        """One array for the fleet, from one for each group of members."""
        if len(parts) == 1:
            return parts[0]
        whole = np.empty((*parts[0].shape[:-1], len(self.rows)), dtype=parts[0].dtype)
        for (_, positions), part in zip(self.groups, parts, strict=True):
            whole[..., positions] = part
        return whole

    def joined(self, parts: list[Choices]) -> Choices:
        return Choices(
            self.gathered([part.hours for part in parts]),
            self.gathered([part.values for part in parts]),
        )

    def best(self, weights: Array) -> Choices:
        return self.joined([members.best(weights) for members, _ in self.groups])

    def at(self, some: Array, hours: Array) -> Array:
        values = np.empty((len(PER_HOUR), len(some)))
        for members, positions in self.groups:
            if (mine := np.isin(some, positions)).any():
                values[:, mine] = members.at(np.searchsorted(positions, some[mine]), hours[:, mine])
        return values

    def policies_of(self, plan: Choices) -> dict[int, Policy]:
        """By position, for the assets that decide more than intervals."""
        if not self.separate:
            return {}
        positions = self.groups[-1][1]
        policies = self.separate.policies_of(
            Choices(plan.hours[:, positions], plan.values[:, positions])
        )
        return {
            position: own
            for position, own in zip(positions.tolist(), policies, strict=True)
            if own is not None
        }

    def evaluated(self, plan: Choices) -> Array:
        """The metrics of a whole plan, worked out anew; infinite where an asset's own limits are
        broken.
        """
        policies = self.policies_of(plan)
        values = np.empty(plan.values.shape)
        plain = np.delete(np.arange(len(self.rows)), list(policies))
        values[:, plain] = self.at(plain, plan.hours[:, plain])
        for position, policy in policies.items():
            space = space_of_asset(self.study, self.table.values_of(int(self.rows[position])))
            found = values_of(space.model, policy)
            violation = target_of(space.study.resolved_goal, space.study).violation(found[:, None])
            values[:, position] = np.where(violation > 1e-9, np.inf, found[: len(PER_HOUR)])
        return values

    def without_optimum(self, choices: Choices) -> Array:
        hours = choices.hours
        values = choices.values
        return self.gathered(
            [each.without_optimum(Choices(hours[:, at], values[:, at])) for each, at in self.groups]
        )

    def keep_running(self) -> bool:
        """Bound the intervals so that no price can take an asset's downtime past 1.

        False if that changes nothing.

        It is slow and seldom needed, so it waits until a plan has gone that far.
        """
        unbounded = [
            each
            for each, _ in self.groups
            if isinstance(each, Batch) and DOWNTIME not in each.limited
        ]
        for members in unbounded:
            members.limited.append(DOWNTIME)
            members.narrow_to_limits()
        return bool(unbounded)

    def cautions(self) -> list[Caution]:
        """One for each topic that `solve` would warn of for some asset, with the first that has
        it.
        """
        suspects = [self.rows[positions[members.suspects()]] for members, positions in self.groups]
        found: dict[str, Caution] = {}
        for row in np.sort(np.concatenate(suspects)).tolist():
            for caution in cautions_on(self.asset(row)):
                text = f"{self.table.table.place(row)}, and perhaps others: {caution.text}"
                found.setdefault(caution.topic, Caution(text, caution.topic))
        return list(found.values())

    def why_no_answer(self, row: int) -> str:
        """The message that `solve` gives for this asset.

        If it has an answer alone, the totals are at fault.
        """
        try:
            space = space_of_asset(self.study, self.table.values_of(row))
            goal = space.study.resolved_goal
            if optimum(space_for(space.study, goal, space), goal).best.violation:
                return "goal.limits: this asset's own limits cannot be met; ease them."
        except InputError as error:
            return str(error)
        raise InputError(
            "the best plan within the totals would take this asset's interval to "
            "zero, or leave it down all the time. Give it a `min` and a `max`, or a limit, such as "
            "one on availability.",
            self.table.table.place(row),
        )

    def _batch_of(self, rows: Array) -> tuple[Batch | None, Array]:
        """The rows that are not rejected on the way, with no batch if they must be solved one at a
        time.
        """
        for tried, row in enumerate(rows[:_TEMPLATE_TRIES].tolist()):
            try:
                template = self.asset(row)
                rows = rows[tried:]
                break
            except InputError as error:
                self.table.reject([row], None, error)
        else:
            return None, rows[_TEMPLATE_TRIES:]
        while len(rows) and can_batch(template):
            study = as_batch(self.study, template, self.table, rows)
            if (
                not (broken := unlawful(study)).any()
                and not (broken := (batch := Batch(study)).broken).any()
            ):
                return batch if batch.narrow_to_limits() else None, rows
            if template.ranges:  # alone, each leaves out the scenarios that are impossible for it
                break
            self.table.reject(rows[broken], None, self.why_no_answer)
            rows = rows[~broken]
        return None, rows
