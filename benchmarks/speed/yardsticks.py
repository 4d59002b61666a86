"""The bare server that the service is compared with: `python -m benchmarks.speed.yardsticks PORT REDIS_URL`."""

import asyncio
import json
import sys

import uvicorn
from fastapi import FastAPI, Request, Response
from redis.asyncio import Redis


def bare_app(redis_url: str) -> FastAPI:
    app, redis = FastAPI(), Redis.from_url(redis_url, decode_responses=True)

    @app.get("/hash/{key}")
    async def read_hash(key: str) -> dict[str, str]:
        return await redis.hgetall(key)

    @app.post("/objective/{delay}")
    async def objective(delay: float, request: Request) -> Response:
        x = json.loads(await request.body())["x"]
        if delay:
            await asyncio.sleep(delay)
        return Response(repr(sum(value * value for value in x)))

    return app


if __name__ == "__main__":
    uvicorn.run(bare_app(sys.argv[2]), host="127.0.0.1", port=int(sys.argv[1]), access_log=False)
