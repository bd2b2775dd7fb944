// Threads and cancellation for long calls.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>

namespace mukit {

// While it lives, `checkpoint` on this thread calls `poll` about every 50 ms. `poll` cancels the
// work by throwing.
class InterruptScope {
 public:
  explicit InterruptScope(void (*poll)());
  ~InterruptScope();
  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;

 private:
  void (*outer_)();
};

// Is told, now and then, how much more work is done, and the bounds that are being worked on.
using Reporter = std::function<void(std::ptrdiff_t count, double lower, double upper)>;

// Throws if the call has been cancelled. Costs a reading of the clock.
void checkpoint();

// Runs task(worker, i) for i in [0, count), with worker in [0, threads). The caller is worker 0.
// Threads live for one call, which keeps the library usable after a fork. The first exception
// cancels the other workers and is rethrown.
void parallel_for(std::ptrdiff_t count, int threads,
                  const std::function<void(int, std::ptrdiff_t)>& task);

// Runs a job that has no checkpoints on a thread of its own, and waits. If the call is cancelled,
// the job is left to finish unobserved, so it must own all that it touches.
void run_abandonable(std::function<void()> job);

// The result of such a job, which gets its thread only if it is slow.
template <class Job>
auto run_job(bool is_slow, Job job) {
  if (!is_slow) return job();
  const auto result = std::make_shared<decltype(job())>();
  run_abandonable([result, job = std::move(job)]() mutable { *result = job(); });
  return std::move(*result);
}

}  // namespace mukit
