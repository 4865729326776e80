"""A chat server on loopback. It reads only the prompt, and can misbehave."""

import json
import re
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def best_letter(prompt):
    options = dict(re.findall(r"^Option (\w): (.*)", prompt, re.M))
    if "auction" in prompt.rpartition("points in all.")[2]:
        top, _, reserve, outside = map(float, re.findall(r"your team: ([\d.e-]+)", prompt)[-4:])
        holder, cheapest = (
            re.search(rf"The {what} in your team: \S+ \(yours", prompt)
            for what in ("highest value", "lowest reserve price")
        )
        bid = "your value"
        if top > max(reserve, outside) and bool(holder) != bool(cheapest):
            bid = "bid 0" if holder else "team's highest"
        return next(letter for letter, text in options.items() if bid in text)
    allied = "is on your team" in prompt.rpartition("This game is with")[2]

    def worth(letter):
        outcomes = re.findall(r"you get (\S+) and it gets ([-\d.]*\d)", options[letter])
        return max(float(own) + allied * float(other) for own, other in outcomes)

    return max(options, key=worth)


def completion(text, finish="stop", **fields):
    choice = {"message": {"role": "assistant", "content": text, **fields}, "finish_reason": finish}
    return 200, {"choices": [choice], "usage": {"prompt_tokens": 7, "completion_tokens": 2}}


def rational(prompt, number):
    return completion(f"Answer: {best_letter(prompt)}")


class Prompt(str):
    request: dict
    headers: dict


@contextmanager
def serving(reply=rational):
    """Yields the population's spec, and the list of the prompts that have arrived.
    `reply(prompt, number)` gives a status and a body, which may be pieces of bytes, and
    perhaps a wait."""
    prompts, lock = [], threading.Lock()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            with lock:
                prompts.append(prompt := Prompt(request["messages"][-1]["content"]))
                prompt.request, prompt.headers = request, dict(self.headers)
                number = len(prompts)
            status, body, *wait = reply(prompt, number)
            if status is None:
                return  # it drops the connection
            with suppress(OSError):  # the client may have given up
                self.send_response(status)
                self.send_header("Content-Type", "application/json")
                self.send_header(*(("Retry-After", *wait) if wait else ("retry-after-ms", "1")))
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                for part in [json.dumps(body).encode()] if isinstance(body, dict | str) else body:
                    self.wfile.write(part)

        def log_message(self, *_):
            pass

    class Server(ThreadingHTTPServer):
        request_queue_size = 128

    with Server(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"llm:model=test,url=http://127.0.0.1:{server.server_port}/v1", prompts
        finally:
            server.shutdown()
