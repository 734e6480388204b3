// Observers for calls whose result goes to a function. Owned by one worker.
#pragma once

#include <list>

#include "dataplane/call/call.hpp"

namespace peerplane {

class FunctionObservers {
 public:
  // For one call. It lives until it has passed the result to `handle`.
  CallObserver& add(std::function<void(const CallResult&)> handle) {
    Observer& observer = observers_.emplace_front();
    observer.handle = std::move(handle);
    observer.list = &observers_;
    observer.place = observers_.begin();
    return observer;
  }

 private:
  struct Observer final : CallObserver {
    void on_result(std::uint64_t /*tag*/, const CallResult& result) override {
      handle(result);
      list->erase(place);
    }

    std::function<void(const CallResult&)> handle;
    std::list<Observer>* list = nullptr;
    std::list<Observer>::iterator place;
  };

  std::list<Observer> observers_;
};

}  // namespace peerplane
