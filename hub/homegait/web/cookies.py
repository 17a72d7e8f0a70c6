"""The one cookie, and the forms that are tied to it."""

import hmac
from urllib.parse import parse_qsl

from fastapi import Request, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

LARGEST_FORM_BYTES = 64_000


def is_https(request: Request) -> bool:
    """Anyone may send the header, but it can only make their own cookie stricter."""
    return request.scope.get("scheme") == "https" or request.headers.get("x-forwarded-proto", "").startswith(
        "https"
    )


def _name(request: Request) -> str:
    # The prefix keeps neighbouring hosts from planting a cookie. Browsers accept it only over TLS.
    return "__Host-homegait" if is_https(request) else "homegait"


def read_cookie(request: Request) -> str:
    """A session's token, or before signing in a random one for the login form."""
    return request.cookies.get(_name(request), "")


def set_cookie(request: Request, response: Response, token: str) -> None:
    response.set_cookie(_name(request), token, secure=is_https(request), httponly=True, samesite="lax")


def csrf_token(cookie: str) -> str:
    return hmac.new(cookie.encode(), b"csrf", "sha256").hexdigest()


async def _read_body(request: Request) -> str:
    body = b""
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > LARGEST_FORM_BYTES:
                raise HTTPException(413, f"A form holds at most {LARGEST_FORM_BYTES // 1000} kB.")
    except ClientDisconnect:
        raise HTTPException(400, "The form was cut short.") from None
    return body.decode(errors="replace")


async def read_form(request: Request) -> dict[str, str]:
    """The fields of a form that one of this browser's own pages has sent."""
    fields = parse_qsl(await _read_body(request), keep_blank_values=True)
    form = {name: value.replace("\r\n", "\n").replace("\0", "") for name, value in fields}
    cookie = read_cookie(request)
    is_own = request.headers.get("sec-fetch-site", "same-origin") == "same-origin"
    if not (
        is_own and cookie and hmac.compare_digest(form.get("csrf", "").encode(), csrf_token(cookie).encode())
    ):
        raise HTTPException(
            403, "This form is out of date, or cookies are off. Go back, reload the page and send it again."
        )
    return form
