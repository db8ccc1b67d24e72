"""Energy and operations."""

import numpy as np
import scipy.sparse as sp

from .data import grid_edges, incidence


def battery_year(cp):
    rng = np.random.default_rng(9)
    hours = np.arange(8760)
    price = 0.2 + 0.1 * np.sin(2 * np.pi * hours / 24) + 0.03 * rng.standard_normal(hours.size)
    load = 50 + 20 * np.sin(2 * np.pi * (hours - 3) / 24) + 10 * rng.random(hours.size)
    charge, discharge = cp.Variable(hours.size, nonneg=True), cp.Variable(hours.size, nonneg=True)
    level = cp.Variable(hours.size + 1, nonneg=True)
    grid = load + charge - discharge
    constraints = [level[1:] == level[:-1] + 0.95 * charge - discharge / 0.95, level[0] == 0]
    constraints += [level <= 200, charge <= 40, discharge <= 40, grid >= 0]
    return cp.Problem(cp.Minimize(price @ grid + 100 * cp.max(grid)), constraints)


def power_dispatch(cp):
    rng = np.random.default_rng(10)
    side = 70
    buses = side * side
    lines = incidence(*grid_edges(side), buses)
    sites = rng.choice(buses, 500, replace=False)
    placement = sp.csr_array((np.ones(500), (sites, np.arange(500))), (buses, 500))
    power, angle = cp.Variable(500), cp.Variable(buses)
    flow = cp.multiply(rng.uniform(5, 50, lines.shape[1]), lines.T @ angle)
    cost = rng.uniform(10, 40, 500) @ power + rng.uniform(0.1, 1, 500) @ cp.square(power)
    constraints = [placement @ power - rng.uniform(0, 0.4, buses) == lines @ flow, angle[0] == 0]
    return cp.Problem(cp.Minimize(cost), [*constraints, cp.abs(flow) <= 1.5, power >= 0, power <= 5])


def transport_plan(cp):
    rng = np.random.default_rng(11)
    sources, targets = rng.standard_normal((300, 2)), rng.standard_normal((300, 2)) + 1
    cost = ((sources[:, None] - targets) ** 2).sum(axis=2)
    supply, demand = rng.dirichlet(np.full(300, 5.0)), rng.dirichlet(np.full(300, 5.0))
    plan = cp.Variable((300, 300), nonneg=True)
    constraints = [cp.sum(plan, axis=1) == 300 * supply, cp.sum(plan, axis=0) == 300 * demand]
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, plan))), constraints)


def fair_bandwidth(cp):
    rng = np.random.default_rng(12)
    links, flows = 1000, 4000
    used = (rng.integers(links, size=(flows, 1)) + rng.integers(40, size=(flows, 5))) % links
    routes = sp.csr_array((np.ones(used.size), (used.ravel(), np.repeat(np.arange(flows), 5))), (links, flows))
    rate = cp.Variable(flows)
    return cp.Problem(
        cp.Maximize(rng.uniform(1, 5, flows) @ cp.log(rate)), [routes @ rate <= rng.uniform(5, 50, links)]
    )


def min_cost_flow(cp):
    rng = np.random.default_rng(121)
    tails, heads = grid_edges(60)
    N = incidence(np.r_[tails, heads], np.r_[heads, tails], 3600)
    supply = rng.standard_normal(3600)
    flow = cp.Variable(N.shape[1], nonneg=True)
    constraints = [N @ flow == supply - supply.mean(), flow <= rng.uniform(1, 4, N.shape[1])]
    return cp.Problem(cp.Minimize(rng.uniform(1, 10, N.shape[1]) @ flow), constraints)


def multicommodity_flow(cp):
    rng = np.random.default_rng(122)
    tails, heads = grid_edges(12)
    N = incidence(np.r_[tails, heads], np.r_[heads, tails], 144)
    demand = incidence(*rng.choice(144, (2, 15), replace=False), 144).toarray()
    flow = cp.Variable((N.shape[1], 15), nonneg=True)
    load = cp.sum(flow, axis=1)
    return cp.Problem(cp.Minimize(rng.uniform(1, 3, N.shape[1]) @ load), [N @ flow == demand, load <= 0.7])


def ramped_dispatch(cp):
    rng = np.random.default_rng(123)
    units, hours = 80, 168
    most = rng.uniform(50, 300, (units, 1))
    demand = most.sum() * (0.55 + 0.25 * np.sin(2 * np.pi * np.arange(hours) / 24) + 0.02 * rng.standard_normal(hours))
    power = cp.Variable((units, hours))
    cost = cp.sum(rng.uniform(10, 50, units) @ power + rng.uniform(0.01, 0.1, units) @ cp.square(power))
    limits = [power >= 0.1 * most, power <= most, cp.abs(cp.diff(power, axis=1)) <= 0.15 * most]
    return cp.Problem(cp.Minimize(cost), [cp.sum(power, axis=0) == demand, *limits])


def vehicle_charging(cp):
    rng = np.random.default_rng(124)
    cars, slots = 300, 96
    arrival = rng.integers(0, 50, (cars, 1))
    present = (np.arange(slots) >= arrival) & (np.arange(slots) < arrival + rng.integers(20, 46, (cars, 1)))
    base = 300 + 150 * np.cos(np.arange(slots) / 15)
    rate = cp.Variable((cars, slots), nonneg=True)
    constraints = [rate <= 7.0 * present, cp.sum(rate, axis=1) == rng.uniform(30, 120, cars)]
    return cp.Problem(cp.Minimize(cp.sum_squares(base + cp.sum(rate, axis=0)) / 1e4), constraints)


def inventory(cp):
    rng = np.random.default_rng(125)
    goods, weeks = 60, 104
    demand = rng.gamma(3, 3, (goods, weeks))
    made = cp.Variable((goods, weeks), nonneg=True)
    stock = cp.cumsum(made - demand, axis=1)
    cost = cp.sum(rng.uniform(0.1, 0.5, goods) @ cp.pos(stock) + rng.uniform(1, 4, goods) @ cp.neg(stock))
    return cp.Problem(cp.Minimize(cost), [rng.uniform(0.5, 1.5, goods) @ made <= 560])


def two_stage_planning(cp):
    rng = np.random.default_rng(126)
    plants, markets, scenarios = 8, 12, 100
    freight = rng.uniform(1, 6, (plants, markets))
    capacity = cp.Variable(plants, nonneg=True)
    cost, constraints = rng.uniform(2, 4, plants) @ capacity, []
    for demand in rng.gamma(4, 5, (scenarios, markets)):
        sent = cp.Variable((plants, markets), nonneg=True)
        cost += (cp.sum(cp.multiply(freight, sent)) + 15 * cp.sum(cp.pos(demand - cp.sum(sent, axis=0)))) / scenarios
        constraints += [cp.sum(sent, axis=1) <= capacity]
    return cp.Problem(cp.Minimize(cost), constraints)


def fisher_market(cp):
    rng = np.random.default_rng(127)
    values = rng.random((150, 100))
    share = cp.Variable(values.shape, nonneg=True)
    utility = cp.sum(cp.multiply(values, share), axis=1)
    return cp.Problem(cp.Maximize(rng.uniform(1, 3, 150) @ cp.log(utility)), [cp.sum(share, axis=0) <= 1])


def power_control(cp):
    """The least total power that gives each link its ratio of signal to interference, in logarithms."""
    rng = np.random.default_rng(128)
    n = 60
    gains = np.log(rng.uniform(0.001, 0.01, (n, n)))
    power = cp.Variable(n)
    heard = [cp.log_sum_exp(cp.hstack([gains[i] + power, np.log([0.1])])) - power[i] <= -0.7 for i in range(n)]
    return cp.Problem(cp.Minimize(cp.sum(cp.exp(power))), heard)


def queueing_delay(cp):
    rng = np.random.default_rng(129)
    tails, heads = grid_edges(35)
    N = incidence(np.r_[tails, heads], np.r_[heads, tails], 35**2)
    supply, capacity = rng.standard_normal(35**2), rng.uniform(3, 6, N.shape[1])
    flow = cp.Variable(N.shape[1], nonneg=True)
    return cp.Problem(cp.Minimize(capacity @ cp.inv_pos(capacity - flow)), [N @ flow == supply - supply.mean()])


FIRST = [battery_year, power_dispatch, transport_plan, fair_bandwidth]
FURTHER = [
    min_cost_flow,
    multicommodity_flow,
    ramped_dispatch,
    vehicle_charging,
    inventory,
    two_stage_planning,
    fisher_market,
    power_control,
    queueing_delay,
]
