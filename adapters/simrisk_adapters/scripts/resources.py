"""Recording the waits for SimPy's resources, and their use, for a model that does not."""

import ast
import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import wraps
from typing import Any

from simrisk.plugin import suggest
from simrisk_adapters.python.guard import replace
from simrisk_adapters.python.imports import when_imported
from simrisk_adapters.python.sources import Place
from simrisk_adapters.scripts.callers import Callers


@dataclass
class _Record:
    resource: Any
    owner: "Resources"
    created: float
    changed: float
    level: float | None = None
    area: float = 0.0
    waits: list[float] = field(default_factory=list)

    def update(self) -> None:
        resource, now = self.resource, self.resource._env.now
        held = getattr(resource, "users", getattr(resource, "items", ()))
        level = getattr(resource, "level", len(held))
        if self.created < (since := self.owner.since) <= now:
            self.created, self.changed, self.area, self.waits = since, since, 0.0, []
        self.area += (level if self.level is None else self.level) * (now - self.changed)
        self.changed, self.level = now, level


class Usage:
    """The statistics of the resources that share a name, over the run less any warm-up."""

    def __init__(self, records: list[_Record]) -> None:
        for record in records:
            record.update()
        self.waits = [wait for record in records for wait in record.waits]
        """Those of the requests that were granted, or for a store or container of the gets."""
        self.wait = sum(self.waits) / max(len(self.waits), 1)
        area = sum(record.area for record in records)
        spans = [
            (r.changed - r.created, r.resource.capacity) for r in records if r.changed > r.created
        ]
        self.level = area / sum(span for span, _ in spans) if spans else 0.0
        """The mean number of users, items or units, in one of them."""
        self.utilisation = area / sum(span * most for span, most in spans) if spans else 0.0


class Resources:
    """The resources of one run, each named as it is in the statement that makes it."""

    def __init__(self) -> None:
        self.records: dict[str, list[_Record]] = {}
        self.since = -math.inf
        """The time from which they are measured."""
        self.find_warm_up: Callable[[], float | None] | None = None
        """Looks for the script's own, once it is running."""

    def named(self, name: str) -> Usage:
        if name not in self.records:
            raise LookupError(f'there is no resource "{name}". {suggest(name, self.records)}')
        return Usage(self.records[name])

    def watch(self, callers: Callers, undo: ExitStack) -> None:
        when_imported(undo, {"simpy": lambda simpy: self._patch(simpy, callers, undo)})

    def _patch(self, simpy: Any, callers: Callers, undo: ExitStack) -> None:
        if not hasattr(simpy, "Resource"):
            return
        base = simpy.resources.base
        create = base.BaseResource.__init__

        @wraps(create)
        def create_recorded(resource: Any, env: Any, *args: Any, **kwargs: Any) -> None:
            create(resource, env, *args, **kwargs)
            resource._simrisk_record = record = _Record(resource, self, env.now, env.now)
            name = next(filter(None, map(_name, callers.calls())), "resource")
            self.records.setdefault(name, []).append(record)

        def recorded(ask: Any, is_put: bool) -> Any:
            def ask_recorded(event: Any, resource: Any) -> None:
                record, asked = resource._simrisk_record, resource._env.now
                if find := self.find_warm_up:
                    self.find_warm_up, self.since = None, find() or self.since
                record.update()

                def granted(event: Any) -> None:
                    record.update()
                    if is_put == isinstance(resource, simpy.Resource):
                        record.waits.append(resource._env.now - asked)

                ask(event, resource)
                event.callbacks.append(granted)

            return ask_recorded

        replace(undo, base.BaseResource, "__init__", create_recorded)
        replace(undo, base.Put, "__init__", recorded(base.Put.__init__, True))
        replace(undo, base.Get, "__init__", recorded(base.Get.__init__, False))


def _name(call: Place) -> str | None:
    """Return the last word of what a call's value is assigned, appended or passed to."""
    inner = call
    for outer in call.ancestors():
        match outer.node:
            case ast.keyword(str(name)):
                return name
            case ast.Dict(keys, values) if inner.node in values:
                if isinstance(key := keys[values.index(inner.node)], ast.Constant):
                    return str(key.value)
            case (
                ast.Assign([target, *_])
                | ast.AnnAssign(target)
                | ast.Call(ast.Attribute(target, "append"))
            ):
                target = target.value if isinstance(target, ast.Subscript) else target
                return ast.unparse(target).rpartition(".")[2]
            case ast.stmt():
                break
        inner = outer
    return None
