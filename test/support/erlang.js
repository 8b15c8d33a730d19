/** The mean wait of an M/M/c queue, by Erlang's C formula. */
export function erlangWait(perSecond, serviceSeconds, servers) {
  const load = perSecond * serviceSeconds;
  let blocking = 1;
  for (let count = 1; count <= servers; count++) blocking = (load * blocking) / (count + load * blocking);
  return ((blocking / (1 - (load / servers) * (1 - blocking))) * serviceSeconds) / (servers - load);
}
