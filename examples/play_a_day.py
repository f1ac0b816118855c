"""Step through a day in Vienna, look at the dispatcher's state every hour, and write a report."""

import gymnasium as gym

import darp_env

agent = darp_env.make_agent("myopic")
env = gym.make("DARP-Vienna-v0", search="fast", **agent.env_options)
observation, info = env.reset(seed=0)
state = env.unwrapped.state  # it follows the episode

done, last_hour = False, None
while not done:
    hour = int(state.now // 60)
    if hour != last_hour:
        riders = state.vehicles["aboard"].sum()
        print(f"{hour:2}:00  {len(state.requests):3} requests known, {riders:2} aboard")
        last_hour = hour
    observation, reward, done, truncated, info = env.step(agent.act(observation, state))

print(f"Total lateness: {info['total_lateness']:.0f} minutes")
env.unwrapped.save_run("runs/example")
print("Open", darp_env.write_run_page("runs/example"))
