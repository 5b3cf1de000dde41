<?xml version="1.0"?>
<ruleset name="hgdeploy">
  <rule ref="rulesets/unusedcode.xml" />
  <rule ref="rulesets/cleancode.xml/UndefinedVariable" />
  <rule ref="rulesets/cleancode.xml/DuplicatedArrayKey" />
  <rule ref="rulesets/design.xml/EvalExpression" />
  <rule ref="rulesets/design.xml/DevelopmentCodeFragment" />
</ruleset>
