-- Costly for the server's processor.
SELECT BENCHMARK(20000, SHA2(RAND(), 256));
