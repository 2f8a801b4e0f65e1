"""Checks routes for a Cordeau instance by linear programming. It shares no code with Ridelab."""

import math
from itertools import pairwise

import numpy as np
from scipy.optimize import linprog


class Instance:
    def __init__(self, text):
        first, *rows = ([float(field) for field in line.split()] for line in text.splitlines() if line.strip())
        self.vehicles, _, self.longest_route, self.seats, self.longest_ride = first
        self.count = (len(rows) - 1) // 2
        self.nodes = rows if len(rows) % 2 == 0 else [*rows, rows[0]]

    def distance(self, one, other):
        return math.dist(self.nodes[one][1:3], self.nodes[other][1:3])

    def length(self, route):
        return sum(self.distance(*pair) for pair in pairwise([0, *route, -1])) if route else 0.0

    def allows(self, route):
        """Whether some times keep all the rules."""
        path, n = [0, *route, 2 * self.count + 1], self.count
        at = {node: position for position, node in enumerate(path)}
        pickups = [node for node in route if node <= n]
        if sorted(route) != sorted([*pickups, *(node + n for node in pickups)]) or any(
            at[i] > at[i + n] for i in pickups
        ):
            return False
        if np.cumsum([self.nodes[node][4] for node in path]).max() > self.seats:
            return False
        # Each rule is: the time at one position, less that at another, is at most some value.
        rules = [(at[a], at[b], -self.nodes[a][3] - self.distance(a, b)) for a, b in pairwise(path)]
        rules += [(at[i + n], at[i], self.longest_ride + self.nodes[i][3]) for i in pickups]
        rules.append((len(path) - 1, 0, self.longest_route))
        matrix = np.zeros((len(rules), len(path)))
        for row, (plus, minus, _) in enumerate(rules):
            matrix[row, [plus, minus]] = 1, -1
        windows = [(self.nodes[node][5], self.nodes[node][6] + 1e-6) for node in path]
        return linprog(np.zeros(len(path)), matrix, [most + 1e-6 for *_, most in rules], bounds=windows).success

    def cost(self, routes):
        """That of a whole solution, which must keep every rule."""
        assert len(routes) <= self.vehicles
        assert sorted(node for route in routes for node in route) == list(range(1, 2 * self.count + 1))
        assert all(map(self.allows, routes))
        return sum(map(self.length, routes))
