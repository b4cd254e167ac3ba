import { Command } from 'commander';

export const upCommand = (): Command => new Command('up');
