// Lets a test see which locks the library takes on the test's thread.
#pragma once

#include <functional>
#include <set>

namespace tiervec::test {

/// The addresses of the mutexes, and of the readers' locks.
std::set<const void*> locks_taken_by(const std::function<void()>& work);

}  // namespace tiervec::test
