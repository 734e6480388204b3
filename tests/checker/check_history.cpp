// Reads one key's history and checks it as the simulated ones are. Each line is an Event:
// operation, argument, start and end in nanoseconds, outcome, result. If it fails, the history is
// printed.

#include <iostream>
#include <map>
#include <vector>

#include "tests/checker/history.hpp"

int main() try {
  using namespace peerplane;
  const std::map<std::string, Operation> operations{
      {"read", Operation::read},     {"insert", Operation::insert},
      {"update", Operation::update}, {"upsert", Operation::upsert},
      {"remove", Operation::remove}, {"increment", Operation::increment}};
  const std::map<std::string, Outcome> outcomes{{"ok", Outcome::ok},
                                                {"not_found", Outcome::not_found},
                                                {"not_free", Outcome::not_free},
                                                {"timeout", Outcome::timeout}};
  std::vector<test::Event> history;
  std::string operation;
  std::string outcome;
  std::int64_t began = 0;
  std::int64_t ended = 0;
  for (test::Event event;
       std::cin >> operation >> event.argument >> began >> ended >> outcome >> event.result;) {
    event.operation = operations.at(operation);
    event.outcome = outcomes.at(outcome);
    event.began = Instant(Duration(began));
    event.ended = Instant(Duration(ended));
    history.push_back(event);
  }
  if (!std::cin.eof() || history.empty()) throw std::runtime_error("cannot read the history");
  if (test::is_linearizable(history)) return 0;
  std::cout << test::describe(history);
  return 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
