import { Command } from 'commander';

export const tokenCommand = (): Command => new Command('token');
