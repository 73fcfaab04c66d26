"""What a route needs from its application."""

from fastapi import Request

from app.service.service import Service


def service_of(request: Request) -> Service:
    return request.app.state.service
