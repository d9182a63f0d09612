"""What every package needs: argument checks, threads and progress, the JIT and its vector type."""
