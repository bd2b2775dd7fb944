#include "runtime/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <future>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

namespace mukit {
namespace {

using Clock = std::chrono::steady_clock;
constexpr std::chrono::milliseconds kPollInterval{50};

struct Cancelled {};

thread_local void (*current_poll)() = nullptr;
thread_local Clock::time_point next_poll;
thread_local const std::atomic<bool>* team_cancelled = nullptr;

// The threads of one parallel_for.
class Team {
 public:
  Team(std::ptrdiff_t count, const std::function<void(int, std::ptrdiff_t)>& task)
      : count_(count), task_(task) {}

  void run(int threads) {
    std::vector<std::thread> helpers;
    helpers.reserve(threads);
    try {
      for (int worker = 1; worker < threads; ++worker) {
        helpers.emplace_back([this, worker] { work(worker); });
      }
    } catch (const std::system_error&) {
      // The system has no more threads to give: those that started do all the work.
    }
    work(0);
    guarded([&] { wait_for(helpers.size() + 1); });
    for (std::thread& helper : helpers) helper.join();
    if (error_) std::rethrow_exception(error_);
  }

 private:
  template <class Action>
  void guarded(Action action) {
    try {
      action();
    } catch (...) {
      const std::lock_guard lock(mutex_);
      if (!error_) error_ = std::current_exception();
      cancelled_ = true;
    }
  }

  void work(int worker) {
    const std::atomic<bool>* outer = std::exchange(team_cancelled, &cancelled_);
    guarded([&] {
      for (std::ptrdiff_t i = next_++; i < count_; i = next_++) {
        checkpoint();
        task_(worker, i);
      }
    });
    team_cancelled = outer;
    const std::lock_guard lock(mutex_);
    ++finished_;
    changed_.notify_one();
  }

  // Only the caller's thread can see an interrupt, so it polls while it waits.
  void wait_for(std::size_t workers) {
    std::unique_lock lock(mutex_);
    while (!changed_.wait_for(lock, kPollInterval, [&] { return finished_ == workers; })) {
      lock.unlock();
      checkpoint();
      lock.lock();
    }
  }

  const std::ptrdiff_t count_;
  const std::function<void(int, std::ptrdiff_t)>& task_;
  std::atomic<std::ptrdiff_t> next_{0};
  std::atomic<bool> cancelled_{false};
  std::mutex mutex_;
  std::condition_variable changed_;
  std::size_t finished_ = 0;
  std::exception_ptr error_;
};

}  // namespace

InterruptScope::InterruptScope(void (*poll)()) : outer_(std::exchange(current_poll, poll)) {
  next_poll = Clock::now() + kPollInterval;
}

InterruptScope::~InterruptScope() { current_poll = outer_; }

void checkpoint() {
  if (team_cancelled && *team_cancelled) throw Cancelled{};
  if (current_poll && Clock::now() >= next_poll) {
    current_poll();
    next_poll = Clock::now() + kPollInterval;
  }
}

void parallel_for(std::ptrdiff_t count, int threads,
                  const std::function<void(int, std::ptrdiff_t)>& task) {
  if (count > 1 && threads > 1) {
    Team(count, task).run(static_cast<int>(std::min<std::ptrdiff_t>(threads, count)));
    return;
  }
  for (std::ptrdiff_t i = 0; i < count; ++i) {
    checkpoint();
    task(0, i);
  }
}

void run_abandonable(std::function<void()> job) {
  std::packaged_task<void()> task(std::move(job));
  std::future<void> done = task.get_future();
  std::thread(std::move(task)).detach();
  while (done.wait_for(kPollInterval) != std::future_status::ready) checkpoint();
  done.get();
}

}  // namespace mukit
