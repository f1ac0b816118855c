"""The four neighbourhoods of two routes, spelled out."""

from itertools import pairwise, product

from tests.routing.reference import aboard, insertions, without, zero_splits


def relocations(source, target):
    for request in _requests(source):
        for longer in insertions(target, request):
            yield without(source, request), longer


def exchanges(one, other):
    """Each pickup takes the other's place, and its delivery any place behind."""
    for first, second in product(_requests(one), _requests(other)):
        yield from product(_replacements(one, first, second), _replacements(other, second, first))


def reorderings(nodes):
    """Within one route: a request anywhere else, or a rider's delivery."""
    for request in _requests(nodes):
        yield from insertions(without(nodes, request), request)
    for rider, place in product(aboard(nodes)[0], range(len(nodes))):
        rest = without(nodes, rider)
        yield [*rest[:place], 2 * rider + 1, *rest[place:]]


def block_relocations(source, target):
    for (start, end), split in product(_blocks(source) + _tails(source), zero_splits(target)):
        yield source[:start] + source[end:], target[:split] + source[start:end] + target[split:]


def block_exchanges(one, other):
    for segments in (_blocks, _tails):
        for (a, b), (c, d) in product(segments(one), segments(other)):
            yield one[:a] + other[c:d] + one[b:], other[:c] + one[a:b] + other[d:]


NEIGHBOURHOODS = (relocations, exchanges, block_relocations, block_exchanges)


def _requests(nodes):
    return [node // 2 for node in nodes if node % 2 == 0]


def _replacements(nodes, leaving, entering):
    place = nodes.index(2 * leaving)
    return [
        way for way in insertions(without(nodes, leaving), entering) if way[place] == 2 * entering
    ]


def _blocks(nodes):
    return list(pairwise(zero_splits(nodes)))


def _tails(nodes):
    return [(start, len(nodes)) for start in zero_splits(nodes)[:-1]]
