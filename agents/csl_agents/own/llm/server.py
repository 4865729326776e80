"""Requests to a server that speaks the OpenAI chat protocol, under a hard cap."""

import asyncio
import os
import re
import ssl
import sys
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, partial
from typing import Any
from urllib.parse import urlsplit

from csl_agents.own.llm.log import Entry
from csl_agents.population import CannotMove
from csl_env.support.checks import InputError, doubt, printable
from csl_env.support.storage import JsonObject

CONNECT_SECONDS = 5
_HINTS = {401: "check OPENAI_API_KEY", 403: "check OPENAI_API_KEY", 404: "check url and model"}
_OUR_HEADERS = re.compile(
    r"host|accept.*|connection|content-.*|user-agent|authorization|x-stainless-.*"
)
_NEWER_LIMIT = "max_completion_tokens"  # some servers know only this name for max_tokens


@dataclass
class Exchange:
    """One request, with the retries that the `openai` client makes for it."""

    server: "Server"
    calls: int = 0
    capped: bool = False
    cause: str = ""  # of its last failure, if the client's own error would not tell it

    async def call(self, send: Callable[[], Awaitable[Any]]) -> Any:
        """Adds what the client lacks: a cap, a limit on the whole time, and errors sent as 200."""
        import openai

        server, self.cause = self.server, ""
        if server.calls >= server.max_calls:
            self.capped, self.cause = True, "was not asked again"
            raise openai.OpenAIError("the cap is reached")
        server.calls, self.calls = server.calls + 1, self.calls + 1
        try:
            async with asyncio.timeout(server.timeout):
                response = await send()
        except TimeoutError:
            self.cause = f"gave no answer within timeout={server.timeout:g} seconds"
            if server.parallel > 1:
                self.cause += ". If it serves few requests at a time, lower parallel"
            raise
        if response.status_code == 200 and _lacks_completion(response):
            self.cause = f"answered with no completion: {server.said(response)}"
            response.status_code = 503  # which the client repeats
        return response


_EXCHANGE: ContextVar[Exchange] = ContextVar("the exchange of this task")


class Server:
    def __init__(
        self, url: str, max_calls: int, timeout: float, retries: int, parallel: int
    ) -> None:
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid or "@" in parts.netloc or parts.query or parts.fragment:  # the log repeats it
            raise InputError(
                "url must be like http://127.0.0.1:8000/v1, with no password and no query"
            )
        self.url, self.max_calls, self.timeout = url.rstrip("/"), max_calls, timeout
        self._retries, self.parallel, self._limit = retries, parallel, "max_tokens"
        self._key = os.environ.get("OPENAI_API_KEY", "").strip()
        self.calls = 0  # requests, with retries and those that a log replayed

    def require_room(self, calls: int) -> None:
        if self.calls + calls > self.max_calls:
            raise CannotMove(f"the next game would pass the cap of max_calls={self.max_calls}")

    def send_all(self, requests: list[Entry], keep: Callable[[Entry], Entry]) -> list[Entry]:
        """Each gets its `reply` or its `error`, and is passed through `keep` at once. After an
        error, no further request begins."""
        if not (self._key.isascii() and self._key.isprintable()):
            raise InputError("OPENAI_API_KEY holds a character that no key can have")
        loop, self._client = _connection(self.url, self._key, os.getpid())
        slots, failures = asyncio.Semaphore(self.parallel), list[Entry]()

        async def send(request: Entry) -> Entry:
            async with slots:
                if failures:
                    return {}
                entry = request | {"url": self.url} | await self._send(request["request"])
                if "error" in entry:
                    failures.append(entry)
                return keep(entry)

        async def gather() -> list[Entry]:
            return await asyncio.gather(*map(send, requests))

        pending = asyncio.run_coroutine_threadsafe(gather(), loop)
        try:
            replies = pending.result()
        finally:  # after Ctrl-C, too
            pending.cancel()
        if any(failure["capped"] for failure in failures):
            raise CannotMove("retries of failed requests have reached the cap of max_calls")
        if failures:
            raise InputError(failures[0]["error"])
        return replies

    async def _send(self, request: JsonObject) -> Entry:
        import openai

        exchange, limit = Exchange(self), self._limit
        _EXCHANGE.set(exchange)
        client = self._client.with_options(max_retries=self._retries)
        arguments = {limit if key == "max_tokens" else key: each for key, each in request.items()}
        try:
            response = await client.chat.completions.with_raw_response.create(**arguments)
            return self._reply(response.http_response, arguments) | {"calls": exchange.calls}
        except openai.APIStatusError as error:
            status, hint = error.status_code, _HINTS.get(error.status_code)
            cause = f"answered {status}{f' ({hint})' * bool(hint)}: {self.said(error.response)}"
            if wait := error.response.headers.get("retry-after"):
                cause += f". It asks for a wait, with Retry-After: {printable(wait[:40])}"
        except openai.OpenAIError as error:
            cause = _why_lost(error)
        except (ValueError, LookupError, TypeError, AttributeError):
            said = self.said(response.http_response)
            cause = f"does not answer in the OpenAI chat protocol (check url): {said}"
        if "max_tokens" in arguments and _NEWER_LIMIT in cause:
            self._limit = _NEWER_LIMIT
            entry = await self._send(request)
            return entry | {"calls": entry["calls"] + exchange.calls}
        failure = f"the server at {self.url} {exchange.cause or cause}"
        return {"error": failure, "capped": exchange.capped, "calls": exchange.calls}

    def _reply(self, response: Any, request: JsonObject) -> Entry:
        reply = self._read(response)
        if reply["completion_tokens"] > request.get("max_tokens", reply["completion_tokens"]):
            self._limit = _NEWER_LIMIT
            doubt(f"the server at {self.url} ignores max_tokens, so it now gets {_NEWER_LIMIT}")
        return reply

    def _read(self, response: Any) -> Entry:
        """The client does not check a reply's fields, and servers leave many out."""
        body = response.json()
        choice, usage = body["choices"][0], body.get("usage") or {}
        message = choice.get("message") or {}
        text = message.get("content") or ""
        if isinstance(text, list):
            text = "".join(part.get("text", "") for part in text if part.get("type") == "text")
        thoughts = message.get("reasoning_content") or message.get("reasoning") or ""
        finish = "refusal" if message.get("refusal") else choice.get("finish_reason")
        return {
            "reply": self._without_key(text),
            "reasoning": self._without_key(str(thoughts)),
            "finish": finish and self._without_key(finish),
            **{key: int(usage.get(key) or 0) for key in ("prompt_tokens", "completion_tokens")},
        }

    def said(self, response: Any) -> str:
        return repr(" ".join(self._without_key(response.text).split())[:300])

    def _without_key(self, text: str) -> str:
        """However JSON, a URL or HTML has escaped it. Placeholders such as "A" are no secret."""
        forms = (
            rf"(?:\\*{re.escape(sign)}|\\+u00{ord(sign):x}|%(?:25)*{ord(sign):x}|&#(?:x{ord(sign):x}|0*{ord(sign)});)"
            for sign in self._key
        )
        return re.sub("".join(forms), "[key]", text, flags=re.I) if len(self._key) > 4 else text


def _why_lost(error: BaseException) -> str:
    """What became of a request that got no answer."""
    causes = [error]
    while deeper := causes[-1].__cause__ or causes[-1].__context__:
        causes.append(deeper)
    for each in causes:
        if isinstance(each, ssl.SSLError):
            return f"has no working TLS (check https in url, and its certificate): {each}"
    if any(type(each).__name__.startswith("Connect") for each in causes[1:2]):
        return "cannot be reached. Is it running?"
    return f"dropped the connection ({type(causes[min(1, len(causes) - 1)]).__name__})"


def _lacks_completion(response: Any) -> bool:
    """Some servers report an outage in a reply with the status 200."""
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        body = response.json()
        return bool(body.get("error") or not body.get("choices") or body["choices"][0].get("error"))
    return False


@cache
def _connection(url: str, key: str, process: int) -> tuple[asyncio.AbstractEventLoop, Any]:
    """The loop has its own thread, since a notebook already runs one in this.

    A fork lacks that thread, so each process has its own.
    """
    import openai

    class Http(openai.DefaultAsyncHttpxClient):
        async def send(self, request: Any, **options: Any) -> Any:
            for name in [name for name in request.headers if not _OUR_HEADERS.fullmatch(name)]:
                del request.headers[name]  # the client adds what it finds in the environment
            try:
                return await _EXCHANGE.get().call(partial(super().send, request, **options))
            except TimeoutError:
                # The client repeats only the errors of its HTTP library, whose name has changed.
                library = sys.modules[type(request).__module__.partition(".")[0]]
                raise library.TimeoutException("timed out", request=request) from None

    loop, local = (
        asyncio.new_event_loop(),
        urlsplit(url).hostname in ("127.0.0.1", "localhost", "::1"),
    )
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop, openai.AsyncOpenAI(
        base_url=url,
        api_key=key or "none",
        timeout=openai.Timeout(None, connect=CONNECT_SECONDS),
        # A redirect leads to a host that nobody named, and a proxy cannot reach this machine.
        http_client=Http(follow_redirects=False, trust_env=not local),
    )
