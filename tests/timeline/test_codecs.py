"""The C codecs against plain Python."""

import struct
from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from rdb._native import ffi, lib
from rdb.trace.address_map import AddressMap
from rdb.trace.epoch_index import Spans

PAGE = 4096
edits = st.lists(
    st.tuples(st.integers(0, PAGE - 1), st.binary(min_size=1, max_size=300)), max_size=12
)


def edited(page, changes):
    page = bytearray(page)
    for offset, data in changes:
        page[offset : offset + len(data)] = data
    return bytes(page[:PAGE])


def chunk_of(before, after):
    delta = ffi.new("uint8_t[]", lib.MAX_DELTA_BYTES)
    size = lib.page_delta_encode(before, after, 7, True, delta)
    return struct.pack("<QQQ", 1, 99, 0) + ffi.buffer(delta, size)[:]


@given(edits, edits)
def test_a_page_delta_turns_either_page_into_the_other(first, second):
    before = edited(bytes(PAGE), first)
    after = edited(before, second)
    chunk, page = chunk_of(before, after), ffi.new("uint8_t[]", list(before))
    for expected in (after, before):
        assert lib.page_chunk_apply(chunk, len(chunk), 99, page) == 7
        assert bytes(page) == expected
    assert lib.page_chunk_apply(chunk, len(chunk), 98, page) == -1


@given(edits, st.data())
def test_a_chunk_that_is_cut_short_is_refused(changes, data):
    chunk = chunk_of(bytes(PAGE), edited(bytes(PAGE), changes))
    size = data.draw(st.integers(0, len(chunk) - 1))
    assert lib.page_chunk_apply(chunk[:size], size, 99, ffi.new("uint8_t[]", PAGE)) == -1


@given(
    st.lists(
        st.tuples(st.integers(1, 40), st.integers(1, 12), st.integers(0, 2), st.integers(0, 1)),
        max_size=25,
    )
)
def test_an_address_map_is_a_table_of_pages(changes):
    mappings, pages = AddressMap(), {}
    for first, count, generation, protection in changes:
        frame = generation and generation * 1000 + first
        mappings.apply(
            struct.pack(
                "<QQQQQII",
                first * PAGE,
                (first + count) * PAGE,
                frame,
                0,
                first * PAGE,
                protection,
                0,
            )
        )
        pages |= {
            first + index: (frame + index, protection) if frame else None for index in range(count)
        }
    for number in range(60):
        region = mappings.find(number * PAGE + 5)
        assert (region and (region.frame_at(number * PAGE), region.protection)) == pages.get(number)
    regions = list(mappings)
    assert all(left.end <= right.start for left, right in pairwise(regions))


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 60)), max_size=8))
def test_spans_are_a_set_of_addresses(ranges):
    spans = Spans(ranges)
    assert {address for address in range(70) if address in spans} == {
        address for start, end in ranges for address in range(start, end)
    }
