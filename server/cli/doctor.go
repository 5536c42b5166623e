package cli

import "switchboard/server/cli/doctor"

type doctorCommand struct{}

func (doctorCommand) Run(env *environment) error { return doctor.Run(env.ctx, env.config, env.stdout) }
