"""A script that decodes and encodes Sparkplug with pysparkplug, one line of JSON for each request."""

import json
import sys

import pysparkplug as spb
from pysparkplug import _protobuf

TYPES = {bool: spb.DataType.BOOLEAN, int: spb.DataType.INT32, float: spb.DataType.DOUBLE, str: spb.DataType.STRING}


def command(values, typed):
    """A value may be a pair of the type's name and the value."""
    metrics = []
    for name, value in values.items():
        datatype, value = (spb.DataType[value[0]], value[1]) if isinstance(value, list) else (TYPES[type(value)], value)
        metrics.append(spb.Metric(timestamp=1, name=name, datatype=datatype, value=value))
    return spb.NCmd(timestamp=1, metrics=tuple(metrics)).encode(include_dtypes=typed).hex()


def report(metrics, typed):
    wire = _protobuf.Payload(timestamp=1)
    for keys in metrics:
        quality, datatype = keys.pop("quality", None), spb.DataType[keys.pop("type")]
        wire.metrics.append(spb.Metric(**{"name": None, **keys}, datatype=datatype).to_pb(include_dtype=typed))
        if quality is not None:
            wire.metrics[-1].properties.keys.append("Quality")
            wire.metrics[-1].properties.values.add(type=3, int_value=quality)
    return wire.SerializeToString().hex()


def describe(kind, raw, metrics):
    wire = _protobuf.Payload.FromString(raw)
    return {
        "kind": kind,
        "seq": wire.seq if wire.HasField("seq") else None,
        "timestamp": wire.timestamp,
        "values": {metric.name: metric.value for metric in metrics},
        "nulls": [metric.name for metric in metrics if metric.is_null],
        "times": [metric.timestamp for metric in metrics],
        "types": {each.name: spb.DataType(each.datatype).name for each in wire.metrics if each.HasField("datatype")},
    }


def main():
    birth = None
    for request in map(json.loads, sys.stdin):
        kind, raw = request["kind"], bytes.fromhex(request.get("payload", ""))
        if kind == "NCMD":
            answer = command(request["values"], request["typed"])
        elif kind == "report":
            answer = report(request["metrics"], request["typed"])
        elif kind == "NBIRTH":
            birth = spb.NBirth.decode(raw)
            answer = describe(kind, raw, birth.metrics)
        elif kind == "NDATA":
            answer = describe(kind, raw, spb.NData.decode(raw, birth=birth).metrics)
        else:
            answer = describe(kind, raw, [spb.NDeath.decode(raw).bd_seq_metric])
        print(json.dumps(answer, default=str), flush=True)


if __name__ == "__main__":
    main()
