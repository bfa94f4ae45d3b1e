"""A run's outputs as messages, among them the points of curves."""

import math
from typing import Any

import numpy as np

from simrisk import InputError
from simrisk._execution import curve_of, is_listed, is_point, label_of, point_name
from simrisk_adapters.grpc.v1.run_pb2 import Numbers, Output


def output_message(name: str, value: Any) -> Output:
    if isinstance(value, np.ndarray):
        return Output(name=name, each=Numbers(values=value.tolist()))
    message = Output(name=curve_of(name), value=value)
    if is_point(name):
        label = label_of(name)
        field = "position" if is_listed(name) else "label" if isinstance(label, str) else "at"
        setattr(message, field, label)
    return message


def output_value(message: Output) -> float | list[float]:
    return list(message.each.values) if message.HasField("each") else message.value


def output_name(message: Output) -> str:
    if not math.isfinite(message.at):
        raise InputError(f'outputs: "{message.name:.80}" has at = {message.at}. Give a number.')
    if field := message.WhichOneof("point"):
        return point_name(message.name, getattr(message, field), listed=field == "position")
    return message.name
