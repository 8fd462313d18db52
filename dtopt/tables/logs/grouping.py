"""The groups of a log. A column says either what an asset is, such as its class, or what an order
is about.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, listed, quoted
from dtopt.support.options import option
from dtopt.tables.logs.log import FAILURE, FEW, FINDING, INSPECTION, Account, Log, Rows
from dtopt.tables.logs.sources import LogFiles

MOST_GROUPS = 1000
_EVENT = pl.col("event")
_DEFECT = _EVENT.is_in([FAILURE, FINDING])


def with_labels(
    rows: pl.DataFrame, files: LogFiles, by: Sequence[str]
) -> tuple[pl.DataFrame, list[bool]]:
    """The rows with a label for each column, null where a row belongs to every group.

    Also: which are the asset's.
    """
    of_asset = []
    for position, name in enumerate(by):
        cells = files.under(files.named(name, "by")).gather(rows["row"])
        label = pl.col("label")
        rows = rows.with_columns(label=cells).with_columns(
            label.first().over(label.str.to_lowercase())
        )
        of_asset.append(_describes_assets(rows))
        if of_asset[-1]:
            label = label.drop_nulls().mode().min().over("asset").fill_null("")
        # a visit with no damage code looks for all of them, but a failure with none is a group of
        # its own
        else:
            label = label.fill_null(
                pl.when(_DEFECT & (_DEFECT & label.is_not_null()).any()).then(pl.lit(""))
            )
        rows = rows.with_columns(label.alias(f"by {position}")).drop("label")
    labels = [pl.col(f"by {position}").fill_null("\0") for position in range(len(by))]
    return rows.with_columns(group=pl.struct(labels).rank("dense") if by else pl.lit(0)), of_asset


def _describes_assets(rows: pl.DataFrame) -> bool:
    labelled = rows.drop_nulls("label")
    assets = labelled.group_by("asset").agg(
        mixed=pl.col("label").n_unique() > 1, repeated=pl.len() > 1
    )
    if int(assets["mixed"].sum()) > FEW * int(assets["repeated"].sum()):
        return False
    on_any_row = len(labelled) == len(rows) or len(labelled.filter(~_DEFECT)) > 0
    return on_any_row or assets["repeated"].sum() >= len(assets) / 2


def groups_of(
    log: Log,
    events: pl.DataFrame,
    assets: pl.DataFrame,
    by: Sequence[str],
    of_asset: Sequence[bool],
    account: Account,
) -> list[Log]:
    """`events` and `assets` hold the labels of the log's events and of its assets."""
    columns = [f"by {position}" for position in range(len(by))]
    keys = events.select(columns).drop_nulls() if not all(of_asset) else assets.select(columns)
    keys = keys.unique().sort(columns)
    if not 0 < len(keys) <= MOST_GROUPS:
        raise InputError(
            f"{listed(map(quoted, by))} would make {len(keys):,} groups, and from 1 to "
            f"{MOST_GROUPS:,} can be fitted; choose a column such as the class of the asset, or "
            f"narrow the log with {option('where')}.",
            option="by",
        )
    account.notes += [
        f"{quoted(name)} is taken as what an order is about, so an asset counts even in a group "
        "where it never fails."
        for name, is_assets in zip(by, of_asset, strict=True)
        if not is_assets
    ]
    visit = log.event == INSPECTION
    shared = visit & np.any([events[column].is_null().to_numpy() for column in columns], axis=0)
    if shared.any():
        account.warnings.append(
            f"{shared.sum():,} inspections name no {listed(map(quoted, by), 'or')}, so they count "
            "in every group, and each group's interval bears the whole visit. To weigh kinds of "
            "defect together, list them in the study and use "
            f"{option('columns', {'defect': 'HEADER'})}."
        )
        if not (log.event == FINDING).any():  # their counts are of all groups together
            log = replace(log, found=np.where(shared, np.nan, log.found))
    groups = []
    for key in keys.iter_rows():
        chosen = np.ones(len(events), bool)
        members = np.ones(len(assets), bool)
        for column, value, is_assets in zip(columns, key, of_asset, strict=True):
            matches = (events[column] == value).fill_null(True).to_numpy()
            chosen &= matches
            if is_assets:
                members &= (assets[column] == value).to_numpy()
            elif events[column].filter(visit).count():  # such as a part that only some assets have
                members &= np.bincount(log.asset[matches], minlength=len(assets)) > 0
        groups.append(
            _group(log.only(chosen & members[log.asset]), members, dict(zip(by, key, strict=True)))
        )
    return groups


def _group(log: Log, members: Array, by: dict[str, str]) -> Log:
    return replace(
        log,
        by=by,
        last_good=None if log.last_good is None else log.last_good[members],
        rows=Rows(len(log.time), len(log.time), {}),
        asset=(np.cumsum(members) - 1)[log.asset],
        names=[log.names[row] for row in np.flatnonzero(members).tolist()],
        **{name: getattr(log, name)[members] for name in ("start", "end", "start_marked")},
    )
