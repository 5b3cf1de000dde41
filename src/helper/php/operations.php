<?php
// Does the list of operations whose SHA-256 is LIST_HASH, up to the first that fails. It decides nothing.
namespace hgdeploy;

// A line is "ACTION NUMBER PATH…". Paths start at the site's folder, and are in hex.
function operationsIn($list) {
  $lines = $list ? may('fopen', $list, 'rb') : false;
  if (!$lines || fgets($lines) === false) return;
  while (($line = fgets($lines)) !== false) {
    $words = explode(' ', substr($line, 0, -1));
    $paths = array();
    foreach ($words as $index => $hex) if ($index > 1) $paths[] = SITE . '/' . hex2bin($hex);
    yield array($words[0], $words[1], $paths);
  }
}
function pathsIn($list) {
  foreach (operationsIn($list) as $operation) if ($operation[0] !== 'expect') yield from $operation[2];
}

function isThere($path) {
  return file_exists($path) || is_link($path);
}
// Between two mounts PHP's rename() copies into the old file, and a visitor might get half of it. Two mounts of one
// disk show only in that: asked to rename a file that isn't there, it tries the copy too, and so warns twice.
function isOneMount($folder, $other) {
  static $known = array();
  if (isset($known[$folder][$other])) return $known[$folder][$other];
  $warnings = 0;
  may('set_error_handler', function () use (&$warnings) { $warnings++; });
  rename("$folder/" . ID . '.absent', "$other/" . ID . '.absent');
  may('restore_error_handler');
  return $known[$folder][$other] = $warnings < 2 && stat($folder)['dev'] === stat($other)['dev'];
}
function move($from, $to) {
  return isOneMount(dirname($from), dirname($to)) && rename($from, $to);
}
// The numbers of the operations that would cross from one mount to another: one for each pair of folders.
function crossingsIn($list) {
  $pairs = array();
  $numbers = array();
  foreach (operationsIn($list) as $number => list($action, , $paths)) {
    if ($action !== 'rename' && $action !== 'keep' || isset($pairs[$pair = dirname($paths[0]) . "\0" . dirname($paths[1])])) continue;
    $pairs[$pair] = true;
    foreach (array(0, 1) as $side) do $paths[$side] = dirname($paths[$side]); while (!is_dir($paths[$side]) && strlen($paths[$side]) > 1);
    if (!isOneMount($paths[0], $paths[1])) $numbers[] = $number;
  }
  return implode('-', $numbers);
}
// It gets its name only when it is whole.
function copyOf($from, $to) {
  $isCopied = copy($from, "$to.old");
  may('chmod', "$to.old", fileperms($from) & 0777);
  may('touch', "$to.old", filemtime($from));
  if ($isCopied && rename("$to.old", $to)) return true;
  unlink("$to.old");
  return false;
}
function perform($action, $number, $path, $to = null) {
  switch ($action) {
    case 'expect': return is_file($path) && (string) filesize($path) === $number;
    case 'rename': return isThere($path) ? move($path, $to) : isThere($to);
    case 'keep': return isThere($to) || move($path, $to);
    case 'link': return isThere($to) || may('link', $path, $to) || copyOf($path, $to);
    case 'copy': return isThere($to) || copyOf($path, $to);
    case 'remove': return unlink($path) || !isThere($path);
  }
  // The time is as FTP tells it, which on some hosts is in another zone.
  if (is_file($path)) may('touch', $path, abs($number - time()) < 1200 ? (int) $number : time());
  return $action === 'touch';
}
function performAll($list) {
  $done = 0;
  $results = array();
  foreach (operationsIn($list) as list($action, $number, $paths)) {
    if ($action === 'reset') $results[] = 'reset:' . (int) resetCache(pathsIn($list));
    // The client calls the list off by deleting it.
    elseif (!file_exists($list) || !may('hgdeploy\perform', $action, $number, ...$paths)) break;
    $done++;
  }
  $results[] = "done:$done";
  return $results;
}

// A call names one step. "confirm" comes from a later request than the reset, and so sees what a visitor does.
function work($call) {
  may('ignore_user_abort', true);
  $step = field('step');
  $file = "$call->folder/" . ID . '.batch';
  $list = $call->folder && may('hash_file', 'sha256', $file) === LIST_HASH ? $file : null;
  $results = $step === 'batch' ? performAll($list) : array();
  if ($step === 'report') $results[] = 'crossings:' . may('hgdeploy\crossingsIn', $list);
  if ($step === 'reset') $results[] = 'reset:' . (int) resetCache(pathsIn($list));
  // A request that was under way may have put old code on the disk again.
  if ($step === 'confirm') $results[] = 'reset:' . (int) (!setting('file_cache') || forget(pathsIn($list)));
  foreach (cacheFacts() as $fact) $results[] = $fact;
  $isLast = field('last') === '1';
  if ($isLast && $call->folder) may('unlink', $file);
  answer($call, $results, $isLast && leave($call));
}
