"""Everything of chanbank's that a program may depend on, as lines of text. Run it to print them."""

import inspect
import re

import typer.main

import chanbank
import chanbank.stages
from chanbank.service.cli.app import app
from support.service import Service


def surface(service):
    schema = service.get("/openapi.json")
    metrics = re.findall(r"^# TYPE (chanbank\w+ \w+)", service.http.get("/metrics").text, re.MULTILINE)
    commands = _commands(typer.main.get_command(app), "chanbank")
    return {*_library(), *commands, *_routes(schema), *(f"metric {each}" for each in metrics)}


def _library():
    for module in (chanbank, chanbank.stages):
        for name in module.__all__:
            yield from _callable(f"{module.__name__}.{name}", member := getattr(module, name))
            for key, value in vars(member).items() if inspect.isclass(member) else ():
                if inspect.isfunction(value) and (key == "__call__" or not key.startswith("_")):
                    yield from _callable(f"{module.__name__}.{name}.{key}", value)


def _callable(name, function):
    yield f"name {name}"
    if function is not chanbank.ChanbankError:
        for place, each in enumerate(inspect.signature(function).parameters.values()):
            default = "" if each.default is each.empty else f" = {each.default!r}"
            yield f"argument {name} {'*' if each.kind is each.KEYWORD_ONLY else place} {each.name}{default}"


def _commands(command, words):
    for parameter in command.params:
        yield from (f"flag {words} {flag}" for flag in parameter.opts)
    for name, child in getattr(command, "commands", {}).items():
        yield from _commands(child, f"{words} {name}")


def _routes(schema):
    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            yield f"route {route} {operation['operationId']}"
            yield from (f"parameter {route} {each['name']}" for each in operation.get("parameters", ()))
    for name, model in schema["components"]["schemas"].items():
        yield from (f"key {name} {key}" for key in model.get("properties", ()))


if __name__ == "__main__":
    with Service("sim") as running:
        print("\n".join(sorted(surface(running))))
