<?php
// Works through the parts of an archive. INDEXES has the size and SHA-256 of each part's index.
// The job defines take() for a line of an index, and pass() for one that an earlier call has done.
namespace hgdeploy;

function work($call) {
  if (may('extension_loaded', 'zlib') === false) quit('zlib');
  if (fileowner($call->counter) !== fileowner(__FILE__) || filegroup($call->counter) !== filegroup(__FILE__)) quit('user');

  $limit = (int) may('ini_get', 'max_execution_time');
  $deadline = $_SERVER['REQUEST_TIME_FLOAT'] + ($limit > 0 ? min(5, $limit / 4) : 5);
  $skip = (int) field('skip');
  $results = array();
  foreach (field('parts') === '' ? array() : array_map('intval', explode(',', field('parts'))) as $number) {
    $file = "$call->folder/" . ID . ".$number.gz";
    $part = fopen("compress.zlib://$file", 'rb') or quit('damaged');
    $index = (string) stream_get_contents($part, INDEXES[$number][0]);
    if (hash('sha256', $index) !== INDEXES[$number][1]) quit('damaged');
    foreach (array_slice(explode("\n", $index), 1, -1) as $line) {
      if ($results && microtime(true) > $deadline) return answer($call, $results, false);
      if ($skip-- > 0) pass($line, $part);
      else $results[] = take($line, $part, $call);
    }
    fclose($part);
    may('unlink', $file);
  }
  answer($call, $results, field('last') === '1' && leave($call));
}
