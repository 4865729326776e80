"""Plays runs as another processor would: with other last bits in products, logs and exponentials.

    python noisy_arithmetic.py SEED SETTINGS

SETTINGS is a JSON list of arguments for `learn`. The seed 0 adds no noise.
"""

import ast
import json
import sys
from importlib.machinery import SourceFileLoader

import numpy as np

PRODUCTS = {"dot", "tensordot", "matmul", "einsum"}
FUNCTIONS = {"exp", "log", "log2", "log1p", "tanh", "arcsinh", "asinh"}
KEYS = ("status", "games", "estimate", "gain", "chances_taken", "exact_since")
SEED = int(sys.argv[1])
RNG = np.random.default_rng(SEED)


def is_float(result):
    return isinstance(result, np.ndarray | np.generic) and result.dtype.kind == "f"


def jiggled(result, steps):
    return (result * (1 + steps * np.finfo(result.dtype).eps)).astype(result.dtype)[()]


def noisy_product(result):
    """A library may add up each entry in an order of its own."""
    return jiggled(result, RNG.integers(-4, 5, np.shape(result))) if is_float(result) else result


def noisy_function(result):
    """Equal arguments still give equal results, and whole numbers stay exact."""
    if not is_float(result):
        return result
    bits = np.asarray(result, order="C").view(f"u{result.dtype.itemsize}")
    steps = ((bits % 1009 + SEED) % 3).astype(int) - 1
    return jiggled(result, steps * (result != np.round(result)))


class AddNoise(ast.NodeTransformer):
    def visit_BinOp(self, node):
        self.generic_visit(node)
        return self.through("noisy_product", node) if isinstance(node.op, ast.MatMult) else node

    def visit_Call(self, node):
        self.generic_visit(node)
        name = getattr(node.func, "attr", None)
        if name in PRODUCTS:
            return self.through("noisy_product", node)
        of_numpy = name in FUNCTIONS and getattr(node.func.value, "id", None) == "np"
        return self.through("noisy_function", node) if of_numpy else node

    def through(self, function, node):
        helper = ast.parse(f"__import__('__main__').{function}", mode="eval").body
        return ast.copy_location(ast.Call(helper, [node], []), node)


def get_code(loader, name, plain=SourceFileLoader.get_code):
    if not name.startswith(("csl_env", "csl_agents")):
        return plain(loader, name)
    tree = AddNoise().visit(ast.parse(loader.get_source(name)))
    return compile(ast.fix_missing_locations(tree), loader.path, "exec")


if __name__ == "__main__":
    if SEED:
        SourceFileLoader.get_code = get_code
    import csl_lab

    for settings in json.loads(sys.argv[2]):
        record = csl_lab.learn(**settings)
        print(json.dumps([record[key] for key in KEYS]))
