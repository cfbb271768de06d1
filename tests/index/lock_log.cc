#include "tests/index/lock_log.h"

#include <pthread.h>

namespace tiervec::test {
namespace {

thread_local std::set<const void*>* logged_locks = nullptr;

}  // namespace

std::set<const void*> locks_taken_by(const std::function<void()>& work) {
  std::set<const void*> locks;
  logged_locks = &locks;
  work();
  logged_locks = nullptr;
  return locks;
}

extern "C" {

int __real_pthread_mutex_lock(pthread_mutex_t* mutex);
int __real_pthread_rwlock_rdlock(pthread_rwlock_t* lock);

int __wrap_pthread_mutex_lock(pthread_mutex_t* mutex) {
  if (logged_locks != nullptr) logged_locks->insert(mutex);
  return __real_pthread_mutex_lock(mutex);
}

int __wrap_pthread_rwlock_rdlock(pthread_rwlock_t* lock) {
  if (logged_locks != nullptr) logged_locks->insert(lock);
  return __real_pthread_rwlock_rdlock(lock);
}
}

}  // namespace tiervec::test
