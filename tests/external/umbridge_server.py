"""The umbridge package's own server, on a free loopback port, which it prints."""

import random
import socket
import time

import umbridge
from aiohttp import web

# It goes on from run to run, whatever their seeds.
DRIFT = random.Random(0)


class Queue(umbridge.Model):
    def get_input_sizes(self, config):
        return [2]

    def get_output_sizes(self, config):
        return [1, 1]

    def supports_evaluate(self):
        return self.name != "gradient-only"

    def __call__(self, parameters, config):
        time.sleep(config.get("sleep", 0))
        if "reply" in config:
            return [[float(value) for value in vector] for vector in config["reply"]]
        rng = DRIFT if self.name == "unseeded" else random.Random(config["seed"])
        gap, service = parameters[0]
        wait = total = 0.0
        for _ in range(config.get("customers", 20)):
            wait = max(wait + rng.expovariate(1 / service) - rng.expovariate(1 / gap), 0)
            total += wait
        return [[total], [service / gap]]


class Sums(Queue):
    def get_input_sizes(self, config):
        return [3, 1]

    def __call__(self, parameters, config):
        return [[sum(parameters[0]) * parameters[1][0]], [sum(config["times"])]]


class Customers(Queue):
    def get_output_sizes(self, config):
        return [3, 1]

    def __call__(self, parameters, config):
        return [[1.0, 6.0, 2.0], [0.5]]


def on_loopback(app, port, run_app=web.run_app):
    """Stands in for run_app, which serve_models would have listen on every interface."""
    peers = set()

    async def note(request, response):
        peers.add(request.transport and request.transport.get_extra_info("peername"))

    async def connections(request):
        return web.json_response(len(peers))

    app.on_response_prepare.append(note)
    app.router.add_get("/connections", connections)
    listener = socket.create_server(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)
    run_app(app, sock=listener, print=None)


if __name__ == "__main__":
    web.run_app = on_loopback
    models = [Queue("queue"), Queue("unseeded"), Queue("gradient-only"), Sums("sums")]
    models.append(Customers("customers"))
    umbridge.serve_models(models, max_workers=2)
