"""Requests to a server that speaks the OpenAI chat protocol, under a hard cap."""

import asyncio
import os
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any
from urllib.parse import urlsplit

from csl_agents.behaviour import CannotMove
from csl_agents.llm.log import Entry
from csl_env.checks import InputError, doubt
from csl_env.storage import JsonObject

CONNECT_SECONDS, LONGEST_PAUSE = 5, 60
_HINTS = {401: "check OPENAI_API_KEY", 403: "check OPENAI_API_KEY", 404: "check url and model"}
_NEWER_LIMIT = "max_completion_tokens"  # some servers know only this name for max_tokens


class Failure(Exception):
    """A request has no reply. If it is worth another try, the `pause` is the least wait."""

    def __init__(self, cause: str, pause: float | None = 0) -> None:
        self.cause, self.pause = cause, pause


class Server:
    def __init__(
        self, url: str, max_calls: int, timeout: float, retries: int, parallel: int
    ) -> None:
        try:
            parts = urlsplit(url)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid or parts.username or parts.query:  # records repeat it, so it holds no secret
            raise InputError(
                "url must be like http://127.0.0.1:8000/v1, with no password and no query"
            )
        self.url, self._max_calls, self._timeout = url.rstrip("/"), max_calls, timeout
        self._retries, self._parallel, self._limit = retries, parallel, "max_tokens"
        self._key = os.environ.get("OPENAI_API_KEY", "").strip()
        self.calls = 0  # requests, with retries and those that a log replayed

    def require_room(self, calls: int) -> None:
        if self.calls + calls > self._max_calls:
            raise CannotMove(f"the next game would pass the cap of max_calls={self._max_calls}")

    def send_all(self, requests: list[Entry], keep: Callable[[Entry], Entry]) -> list[Entry]:
        """Each gets its `reply` or its `error`, and is passed through `keep` at once. After an
        error, no further request begins."""
        if not (self._key.isascii() and self._key.isprintable()):
            raise InputError("OPENAI_API_KEY holds a character that no key can have")
        loop, self._client = _connection(self.url, self._key)
        slots, failures = asyncio.Semaphore(self._parallel), list[Entry]()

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
        calls, retries, cause = 0, 0, "was not asked"
        while not (capped := self.calls >= self._max_calls):
            self.calls, calls, limit = self.calls + 1, calls + 1, self._limit
            try:
                return await self._ask(
                    {limit if k == "max_tokens" else k: v for k, v in request.items()}
                ) | {"calls": calls}
            except Failure as failure:
                cause = failure.cause
                if "max_tokens" in request and limit != _NEWER_LIMIT and _NEWER_LIMIT in cause:
                    self._limit = _NEWER_LIMIT
                    continue
                if failure.pause is None or (retries := retries + 1) > self._retries:
                    break
                await asyncio.sleep(min(failure.pause or 2 ** (retries - 2), LONGEST_PAUSE))
        return {"error": f"the server at {self.url} {cause}", "capped": capped, "calls": calls}

    async def _ask(self, request: JsonObject) -> Entry:
        import openai

        try:
            async with asyncio.timeout(self._timeout):
                response = await self._client.chat.completions.with_raw_response.create(**request)
        except TimeoutError:
            advice = (
                ". If it serves few requests at a time, lower parallel"
                if self._parallel > 1
                else ""
            )
            raise Failure(
                f"gave no answer within timeout={self._timeout:g} seconds{advice}"
            ) from None
        except openai.APIStatusError as error:
            status, hint = error.status_code, _HINTS.get(error.status_code)
            cause = f"answered {status}{f' ({hint})' * bool(hint)}: {self._said(error.response)}"
            passing = status in (408, 409, 429) or status >= 500
            raise Failure(cause, _pause(error.response) if passing else None) from None
        except openai.OpenAIError:
            raise Failure("cannot be reached. Is it running?") from None
        try:
            reply = self._read(response.http_response)
        except (ValueError, LookupError, TypeError, AttributeError):
            said = self._said(response.http_response)
            raise Failure(
                f"does not answer in the OpenAI chat protocol (check url): {said}", None
            ) from None
        if reply["completion_tokens"] > request.get("max_tokens", reply["completion_tokens"]):
            self._limit = _NEWER_LIMIT
            doubt(f"the server at {self.url} ignores max_tokens, so it now gets {_NEWER_LIMIT}")
        return reply

    def _read(self, response: Any) -> Entry:
        """The client does not check a reply's fields, and servers leave many out."""
        body = response.json()
        if body.get("error") or not body.get("choices") or body["choices"][0].get("error"):
            raise Failure(f"answered with no completion: {self._said(response)}", _pause(response))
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

    def _said(self, response: Any) -> str:
        return repr(" ".join(self._without_key(response.text).split())[:300])

    def _without_key(self, text: str) -> str:
        """However JSON, a URL or HTML has escaped it. Placeholders such as "A" are no secret."""
        forms = (
            rf"(?:\\*{re.escape(sign)}|\\+u00{ord(sign):x}|%(?:25)*{ord(sign):x}|&#(?:x{ord(sign):x}|0*{ord(sign)});)"
            for sign in self._key
        )
        return re.sub("".join(forms), "[key]", text, flags=re.I) if len(self._key) > 4 else text


def _pause(response: Any) -> float:
    for header, unit in (("retry-after-ms", 0.001), ("retry-after", 1)):
        with suppress(KeyError, ValueError):
            return max(0.0, unit * float(response.headers[header]))
    return 0


@cache
def _connection(url: str, key: str) -> tuple[asyncio.AbstractEventLoop, Any]:
    """The loop has its own thread, since a notebook already runs one in this."""
    import openai

    loop, local = (
        asyncio.new_event_loop(),
        urlsplit(url).hostname in ("127.0.0.1", "localhost", "::1"),
    )
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop, openai.AsyncOpenAI(
        base_url=url,
        api_key=key or "none",
        max_retries=0,
        timeout=openai.Timeout(None, connect=CONNECT_SECONDS),
        # A redirect leads to a host that nobody named, and a proxy cannot reach this machine.
        http_client=openai.DefaultAsyncHttpxClient(follow_redirects=False, trust_env=not local),
    )
