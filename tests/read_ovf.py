"""Reads an OpenVectorFormat file with Google's protobuf library, by the numbers of its fields, and prints its vectors."""

import json
import struct
import sys
from pathlib import Path

from google.protobuf.empty_pb2 import Empty
from google.protobuf.internal.decoder import _DecodeVarint
from google.protobuf.unknown_fields import UnknownFieldSet

DATA = Path(sys.argv[1]).read_bytes()


def every(message, number):
    return [field.data for field in UnknownFieldSet(Empty.FromString(message)) if field.field_number == number]


def last(message, number, absent=0):
    return [absent, *every(message, number)][-1]


def single(message, number):
    return struct.unpack("<f", struct.pack("<I", last(message, number)))[0]


def message_at(place):
    length, start = _DecodeVarint(DATA, place)
    return DATA[start : start + length]


def table_from(place):
    """The job or the plane, and the places of its parts."""
    table = message_at(struct.unpack_from("<q", DATA, place)[0])
    packed, places, at = last(table, 2, b""), [], 0
    while at < len(packed):
        value, at = _DecodeVarint(packed, at)
        places.append(value)
    return message_at(last(table, 1)), places


assert DATA[:4] == b"LVF!"
job, planes = table_from(4)
assert last(job, 6) == len(planes)
sets = {last(entry, 1): last(entry, 2) for entry in every(job, 3)}
vectors = []
for plane, places in map(table_from, planes):
    assert last(plane, 8) == len(places)
    for block in map(message_at, places):
        process = sets[last(block, 50)]
        for kind, stride in ((1, 2), (2, 4)):
            values = [value for (value,) in struct.iter_unpack("<f", last(last(block, kind, b""), 1, b""))]
            for first in range(0, len(values) - 2, stride):
                vectors.append([*values[first : first + 4], single(plane, 4), single(process, 1), single(process, 2)])
print(json.dumps(vectors))
