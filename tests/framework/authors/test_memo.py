"""One plugin has one memo for one key, and shares it with no other."""

import pointsmith as ps
from support import cloud, problem_of


class Asks(ps.Criterion):
    def value(self, problem, points):
        return 0.0

    def first(self, problem):
        return problem.memo("key", lambda: [])

    def second(self, problem):
        return problem.memo("key", lambda: [self])

    def sized(self, problem, count):
        return problem.memo("key", lambda: [count])


def shared(problem):
    return problem.memo("key", list)


def test_a_memo_belongs_to_the_plugin_whichever_method_asks():
    problem, one, other = problem_of(2, domain=cloud(5)), Asks(), Asks()
    assert one.first(problem) is one.second(problem)
    assert other.first(problem) is not one.first(problem)
    assert shared(problem) is shared(problem) is not one.first(problem)


def test_a_number_that_the_computation_refers_to_is_part_of_the_key():
    problem, one = problem_of(2, domain=cloud(5)), Asks()
    assert [one.sized(problem, 3), one.sized(problem, 4)] == [[3], [4]]
