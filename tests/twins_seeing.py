"""A node with hidden state, one slot at a time. It imports nothing of the product.

A *glimpse* is all that the node has in a slot: whether its last try got through, and its harvest, packet, channel,
stage and battery as far as it sees them, with None for the rest. A gauge shows the lowest level of its band.
"""

import twins_nodes


class Node(twins_nodes.Node):
    def __init__(self, scenario):
        super().__init__(scenario)
        self.sees = dict.fromkeys(("harvest", "channel", "battery"), "now") | scenario["sees"]

    def part(self, name, axis, state, before):
        how = self.sees[name]
        if isinstance(how, list):
            return max(edge for edge in (0, *how) if edge <= state[axis])
        if how == "now":
            return state[axis]
        if how == "never" or before is None:
            return None
        then, tried, paid, through = before
        shown = {"last": True, "on-try": tried and (paid or name != "channel"), "on-success": through}
        return then[axis] if shown[how] else None

    def glimpse(self, state, before):
        """`before` has the last slot's state, and whether the node tried, paid and got through."""
        harvest, channel, battery = (
            self.part(name, axis, state, before) for name, axis in (("harvest", 0), ("channel", 2), ("battery", 4))
        )
        return bool(before and before[3]), harvest, state[1], channel, state[3], battery

    def offers(self, state, action):
        """Whether it could be paid for in some state that looks the same."""
        alike = (other for other in self.states if self.glimpse(other, None) == self.glimpse(state, None))
        return any(action in self.options(other[:3], *other[3:]) for other in alike)

    def live(self, act, battery, path, luck):
        """Each slot's glimpse, action and reward, and whether the try went unpaid. An action not on offer waits."""
        state, before = (*path[0], 0, battery), None
        for following in [*path[1:], path[-1]]:
            glimpse = self.glimpse(state, before)
            wanted = act(glimpse)
            action = wanted if self.offers(state, wanted) else 0
            options, words = self.options(state[:3], *state[3:]), [next(luck), next(luck)]
            paid = action in options
            through = paid and action > 0 and words[0] >> 1 < options[action].success * 2**31
            made = (state, action) if paid else ((*state[:4], 0), 0)
            reward, after = self.step(*made, following, iter(words))
            yield glimpse, action, reward, not paid
            state, before = after, (state, action > 0, paid, through)
