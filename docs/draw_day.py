"""Draw the moving picture of the README: python docs/draw_day.py [FILE.gif]"""

import sys
from pathlib import Path

import gymnasium as gym
from PIL import Image, ImageColor

import darp_env
from darp_env.drawing import city_map, palette
from darp_env.drawing.symbols import Activity, Place, Urgency

START, END = 9 * 60, 10 * 60 + 30  # minutes after midnight
FRAME_MS = 160
SHADES = 4  # from a colour to its background, for smooth edges


def frames() -> list[Image.Image]:
    """Vienna's first test day under the myopic agent, with a frame at each event."""
    agent = darp_env.make_agent("myopic")
    env = gym.make("DARP-Vienna-v0", day=0, render_mode="rgb_array")
    observation, info = env.reset(seed=0)
    drawn = []
    while info["time"] <= END:
        if info["time"] >= START:
            drawn.append(Image.fromarray(env.render()))
        observation, _, _, _, info = env.step(agent.act(observation, env.unwrapped.state))
    return drawn


def colours() -> Image.Image:
    """One short palette for all frames, so that the file holds only what changes."""
    inks = {entry.value.colour for entry in (*Activity, *Urgency, *Place)}
    inks = (inks | {palette.MUTED, city_map.WATER}) - {palette.PAPER}
    land = ImageColor.getrgb(city_map.LAND)
    shades = [
        round(ink + (ground - ink) * step / SHADES)
        for name in sorted(inks)
        for step in range(SHADES)
        for ink, ground in zip(ImageColor.getrgb(name), land, strict=True)
    ]
    image = Image.new("P", (1, 1))
    image.putpalette(
        [*land, *shades, *ImageColor.getrgb(palette.PAPER), *ImageColor.getrgb(palette.WASH)]
    )
    return image


if __name__ == "__main__":
    path = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("day.gif")
    first, *rest = (
        frame.quantize(palette=colours(), dither=Image.Dither.NONE) for frame in frames()
    )
    first.save(path, save_all=True, append_images=rest, duration=FRAME_MS, loop=0)
    print(f"{path}: {1 + len(rest)} frames, {path.stat().st_size:,} bytes")
