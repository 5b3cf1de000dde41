<?php
// Looks at PHP's opcode cache, and takes old code out of it.
namespace hgdeploy;

function setting($name) {
  $value = may('ini_get', "opcache.$name");
  return $value === null && ($all = may('ini_get_all', null, false)) ? $all["opcache.$name"] ?? '' : $value;
}
function mayUseCache() {
  $allowed = (string) setting('restrict_api');
  return $allowed === '' || may('strpos', $_SERVER['SCRIPT_FILENAME'], $allowed) === 0;
}
// PHP 7 takes a disabled function for callable.
function has($function) {
  return may('function_exists', $function) ?? may('is_callable', $function);
}
function isInSite($path) {
  foreach (FOLDERS as $folder) if (is_dir($folder) && may('strpos', $path, may('realpath', $folder) . '/') === 0) return true;
  return false;
}

// Takes the site's changed files out of the cache, one by one.
function forgetSite() {
  $status = may('opcache_get_status');
  if (!isset($status['scripts']) || !may('realpath', SITE)) return false;
  foreach ($status['scripts'] as $script) if (isInSite($script['full_path'])) may('opcache_invalidate', $script['full_path']);
  return may('opcache_invalidate', __FILE__, true);
}
function forget($paths) {
  $isListed = false;
  foreach ($paths as $path) $isListed = may('opcache_invalidate', $path, true) || $isListed;
  return forgetSite() || $isListed;
}
// No status lists what is cached on disk alone, as after a restart.
function forgetScriptsIn($folder) {
  $walk = new \RecursiveDirectoryIterator($folder, \FilesystemIterator::SKIP_DOTS | \FilesystemIterator::CURRENT_AS_PATHNAME);
  foreach (new \RecursiveIteratorIterator($walk, 0, \RecursiveIteratorIterator::CATCH_GET_CHILD) as $path) {
    if (preg_match('/\.(?:php\d?|phtml|inc)$/i', $path)) may('opcache_invalidate', $path);
  }
}
// A reset takes effect for all files at once, and is false only if one is pending already or there is no cache.
// But it leaves a cache on disk as it is, and while it is pending nothing can be taken out of that.
function resetCache($paths) {
  may('clearstatcache', true);
  if (!setting('file_cache')) return mayUseCache() && may('opcache_reset') !== null || forget($paths);
  $isDone = forget($paths);
  if ($isDone) foreach (FOLDERS as $folder) may('hgdeploy\forgetScriptsIn', $folder);
  return $isDone;
}

// mod_fcgid starts each process by itself, with a cache of its own.
function isShared() {
  if (PHP_SAPI !== 'cgi-fcgi' || !isset($_SERVER['FCGI_ROLE'])) return true;
  return may('getenv', 'PHP_FCGI_CHILDREN') > 0 && !may('strstr', $_SERVER['SERVER_SOFTWARE'] ?? '', 'mod_fcgid');
}
// The files of the functions and classes that this request has without loading any.
function declaringFiles() {
  $files = array();
  foreach (get_defined_functions()['user'] as $name) $files[] = (new \ReflectionFunction($name))->getFileName();
  foreach (get_declared_classes() as $name) $files[] = (new \ReflectionClass($name))->getFileName();
  return array_diff(array_unique($files), get_included_files());
}
// Only a restart replaces what PHP has preloaded. Where it hides when it started, that was before this script came.
function preloaded($status) {
  if (!setting('preload')) return 'none';
  $state = $status ? 'none' : 'unknown';
  $started = $status['opcache_statistics']['start_time'] ?? filemtime(__FILE__) - 1;
  foreach ($status['preload_statistics']['scripts'] ?? may('hgdeploy\declaringFiles') ?? array() as $path) {
    if (!isInSite($path)) continue;
    if (!is_file($path) || filectime($path) > $started) return 'outdated';
    if ($status) $state = 'current';
  }
  return $state;
}
// As "NAME:VALUE". opcode-cache.ts reads them.
function cacheFacts() {
  $status = may('opcache_get_status', false);
  $counts = $status['opcache_statistics'] ?? array();
  $isPending = (int) !empty($status['restart_pending']);
  $facts = array(
    'ms:' . (int) (may('fmod', (float) may('microtime', true), 1) * 1000),
    'mayReset:' . (int) (mayUseCache() && (has('opcache_invalidate') || has('opcache_reset') && !setting('file_cache'))),
    'shared:' . (int) isShared(),
    'onDisk:' . (int) (bool) setting('file_cache'),
    "pending:$isPending",
    'resets:' . ($isPending + ($counts['manual_restarts'] ?? 0) + ($counts['oom_restarts'] ?? 0) + ($counts['hash_restarts'] ?? 0)),
    'preloaded:' . preloaded($status),
  );
  foreach (array('enable', 'validate_timestamps', 'revalidate_freq', 'file_cache_only') as $name) {
    if (setting($name) !== null) $facts[] = "$name:" . may('bin2hex', (string) setting($name));
  }
  return $facts;
}
