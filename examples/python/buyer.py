"""Buys from shop.mpds: python3 buyer.py nats://127.0.0.1:4222 tea 3"""

import asyncio
import sys

import nats
from party import Service, SessionError, request

# `mpdsc dump shop.mpds` shows the fingerprint.
SHOP = Service(name="shop", fingerprint="c0653669ee7d81d27d1e90c0ba20571d", cast=("Seller", "Buyer"), acceptor=0)
BUDGET = 100


async def buy(url: str, item: str, count: int) -> None:
    async with await nats.connect(url) as broker, request(broker, SHOP) as seller:
        await seller.send(item)
        await seller.send(count)
        price = await seller.receive(int)
        print(f"the price is {price}")
        if price <= BUDGET:
            await seller.choose("Buy")
            print(await seller.receive(str))
        else:
            await seller.choose("Leave")
        await seller.wait()


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit("usage: buyer.py URL ITEM COUNT")
    try:
        asyncio.run(buy(sys.argv[1], sys.argv[2], int(sys.argv[3])))
    except SessionError as error:
        sys.exit(f"error: {error}")
