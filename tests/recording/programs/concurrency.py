import asyncio
import subprocess
from concurrent.futures import ThreadPoolExecutor


async def shout(word, delay):
    await asyncio.sleep(delay)
    child = await asyncio.create_subprocess_exec("echo", word, stdout=subprocess.PIPE)
    return (await child.communicate())[0].upper()


async def main():
    print(await asyncio.gather(shout("one", 0.02), shout("two", 0)))


with ThreadPoolExecutor(3) as pool:
    print(list(pool.map(lambda size: sum(range(size)), [10_000, 20_000, 30_000])))
asyncio.run(main())
print(subprocess.run(["sh", "-c", "exit 5"]).returncode)
