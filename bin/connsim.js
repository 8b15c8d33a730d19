#!/usr/bin/env node
import { setFlagsFromString } from 'node:v8';

// Almost all that a run allocates dies with its script, so a young generation that never grows costs no more time
// and saves 10 to 20 MB. It has to be said before the modules load, or loading them has already grown it.
setFlagsFromString('--semi-space-growth-factor=1');

// By default the heap may grow fourfold between collections, which turns each outage's queue into lasting memory.
setFlagsFromString('--heap-growing-percent=30');

// V8 would compact the heap three times some 8 s after the start, with pauses of up to 16 ms that a short run's p99 shows.
setFlagsFromString('--gc-memory-reducer-start-delay-ms=600000');

const { main } = await import('../dist/cli/main.js');
await main(process.argv.slice(2));
